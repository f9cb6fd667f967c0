"""Files dropped in the home's inbox."""

import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from django.conf import settings

from emr.formats import bundles
from emr.formats.parsing import archives, limits
from emr.formats.parsing.problems import Problem, Refused
from emr.models import Upload, UploadFile, codec
from emr.operations import uploads

SETTLE_SECONDS = 4
_UNFINISHED = (".part", ".partial", ".tmp", ".crdownload", ".filepart")


def folder() -> Path:
    return Path(settings.EMR_HOME) / "inbox"


class Watcher:
    """Takes a file once it has stopped changing and nobody has it open for writing."""

    def __init__(self) -> None:
        self._seen: dict[tuple[Path, int, int], float] = {}

    def collect(self) -> None:
        now = time.monotonic()
        self._seen = {look: self._seen.get(look, now) for look in _looks()}
        settled = [look for look, since in self._seen.items() if now - since >= SETTLE_SECONDS]
        taken, room = dict[Path, bytes](), limits.FILE_BYTES
        for path, size, _ in sorted(settled, key=lambda look: (look[2], look[0].name)):
            if (size <= room or not taken) and (data := _contents(path, size)) is not None:
                taken[path], room = data, room - size
        for files in _batches([(path.name, data) for path, data in taken.items()]):
            uploads.receive(files, who="inbox", ask=False, source=Upload.Source.INBOX)
        # After a crash here the files are taken again, which changes nothing.
        for path in taken:
            path.unlink(missing_ok=True)


def _batches(files: list[tuple[str, bytes]]) -> Iterator[list[tuple[str, bytes]]]:
    """An email or a zip of several goes alone, so that no other file waits with it."""
    for is_bundle, run in groupby(files, lambda file: bundles.is_bundle(file[1])):
        together = list(run)
        yield from [[file] for file in together] if is_bundle else [together]


def _looks() -> list[tuple[Path, int, int]]:
    looks = []
    for path in folder().glob("*"):
        with suppress(FileNotFoundError):
            is_hidden = path.name[0] in ".~" or archives.is_system_file(path.name)
            if path.is_file() and not is_hidden and path.suffix not in _UNFINISHED:
                looks.append((path, path.stat().st_size, path.stat().st_mtime_ns))
    return looks


def _contents(path: Path, size: int) -> bytes | None:
    try:
        limits.check_size(size, limits.FILE_BYTES)
        data = None if _being_written(path) else path.read_bytes()
    except Refused as refusal:
        path.replace(_explain(path.name, str(refusal)))
        return None
    except OSError as error:
        with suppress(OSError):  # On Windows a file that is still open cannot be moved.
            path.replace(_explain(path.name, f"It cannot be read: {error.strerror}."))
        return None
    return data if data is not None and len(data) == size else None


def _being_written(path: Path) -> bool:
    """Linux refuses a read lease on a file that is open for writing."""
    if sys.platform != "linux":
        return False
    import fcntl

    with path.open("rb") as file:
        try:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # The default signal would kill us.
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except BlockingIOError:
            return True
        except OSError:  # Someone else's file, or a file system with no leases.
            pass
    return False


def set_aside(file: UploadFile) -> None:
    refusal = Refused(*(Problem(**problem) for problem in file.problems), total=file.problem_count)
    held = "It is held. An operator can confirm it from the work queue.\n"
    reason = (held if file.state == UploadFile.State.HELD else "") + str(refusal)
    _explain(file.name, reason).write_bytes(codec.unpack(file.packed))


def _explain(name: str, reason: str) -> Path:
    """Writes the reason, and returns where the file goes beside it."""
    aside = folder() / "set-aside"
    aside.mkdir(exist_ok=True)
    name = os.fsdecode(os.fsencode(name)[-200:])
    (aside / f"{name}.reason.txt").write_text(f"{reason}\n", encoding="utf-8")
    return aside / name
