"""Running a process, and measuring its time and peak memory."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    megabytes: float = 0

    def then(self, other: "Cost") -> "Cost":
        return Cost(self.seconds + other.seconds, max(self.megabytes, other.megabytes))


def environment(home: Path) -> dict[str, str]:
    # An installed emr has its bytecode, as the baselines' libraries do.
    ours = ("EMR_", "DATABASE_URL", "CELERY_", "EMAIL_", "DJANGO_", "PYTHONDONTWRITEBYTECODE")
    return {k: v for k, v in os.environ.items() if not k.startswith(ours)} | {"EMR_HOME": str(home)}


def python(*arguments: object, home: Path = Path()) -> Cost:
    os.sync()  # Or a commit would wait for the files that the last case wrote.
    with tempfile.TemporaryFile() as log:
        command, began = [sys.executable, *map(str, arguments)], time.perf_counter()
        process = subprocess.Popen(command, env=environment(home), stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, status
        if status:
            log.seek(0)
            sys.exit(f"{command[1:4]} failed:\n{log.read()[-3000:].decode()}")
    return Cost(seconds, usage.ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024))


def emr(home: Path, *arguments: object) -> Cost:
    return python("-m", "emr", *arguments, home=home)


def medians(runs: int, *cases: Callable[[], Cost]) -> list[Cost]:
    """The cases take turns, so that a slow spell on the machine falls on them all."""
    rounds = [[case() for case in cases] for _ in range(runs)]
    return [
        Cost(statistics.median(c.seconds for c in costs), max(c.megabytes for c in costs))
        for costs in zip(*rounds, strict=True)
    ]


def report(work: str, ours: Cost, baseline: Cost, target: float | None, megabytes: int = 0) -> None:
    ratio = ours.seconds / baseline.seconds
    met = ratio <= (target or ratio) and ours.megabytes <= (megabytes or ours.megabytes)
    goal = ", ".join(filter(None, [target and str(target), megabytes and f"{megabytes:,} MB"]))
    memory = f"{ours.megabytes:,.0f} MB" if ours.megabytes else ""
    times = f"{ours.seconds:.3g} s | {baseline.seconds:.3g} s | {ratio:.2f}"
    verdict = goal and f"{goal}: {'met' if met else 'MISSED'}"
    print(f"| {work} | {times} | {memory} | {verdict} |", flush=True)
