"""What the industry's identifiers hold."""

import re

GSP_GROUPS = tuple(f"_{letter}" for letter in "ABCDEFGHJKLMNP")

# By an MPAN's first two digits. Independent distributors (24 and up) work in every group.
_GROUP_OF_DISTRIBUTOR = {
    str(code): f"_{letter}" for code, letter in enumerate("ABCDEFGPNJHKLM", start=10)
}
_CHECK_WEIGHTS = (3, 5, 7, 13, 17, 19, 23, 29, 31, 37, 41, 43)
_BASE_UNIT = re.compile(r"2__[A-P]([A-Z0-9]{4})000")
_MPAN = re.compile(r"[0-9]{13}")


def is_mpan(text: str) -> bool:
    return _MPAN.fullmatch(text) is not None


def check_digit(mpan: str) -> str:
    total = sum(int(digit) * weight for digit, weight in zip(mpan, _CHECK_WEIGHTS, strict=False))
    return str(total % 11 % 10)


def has_valid_check_digit(mpan: str) -> bool:
    return mpan[-1] == check_digit(mpan)


def gsp_group_of_mpan(mpan: str) -> str:
    return _GROUP_OF_DISTRIBUTOR.get(mpan[:2], "")


def mpid_of_base_unit(unit: str) -> str:
    match = _BASE_UNIT.fullmatch(unit)
    return match[1] if match else ""
