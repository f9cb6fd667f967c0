from typing import NamedTuple


class File(NamedTuple):
    name: str
    data: bytes


def table(name: str, *lines: str) -> File:
    return File(f"{name}.csv", "".join(f"{line}\n" for line in lines).encode())
