"""How a bad file is refused: every fault at once, each with its place and remedy."""

from typing import NamedTuple

from emr.domain.core.wording import count

SHOWN = 50
_LONGEST_VALUE = 60


class Problem(NamedTuple):
    remedy: str
    row: int | None = None
    column: str = ""
    value: str | None = None

    def __str__(self) -> str:
        place = [f"row {self.row}"] if self.row else []
        place += [f'column "{self.column}"'] if self.column else []
        if self.value is not None:
            place.append(f'value "{printable(self.value)}"' if self.value else "blank")
        return f"{', '.join(place)}: {self.remedy}" if place else self.remedy


def printable(value: str) -> str:
    short = value if len(value) <= _LONGEST_VALUE else value[:_LONGEST_VALUE] + "..."
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in short)


class Refused(Exception):
    """Nothing was changed. `problems` holds the first faults, and `total` counts them all."""

    def __init__(self, *problems: Problem | str, total: int = 0, kind: str = "") -> None:
        self.kind = kind  # Of the file, if it was recognised.
        self.problems = [Problem(p) if isinstance(p, str) else p for p in problems]
        self.total = max(total, len(problems))
        super().__init__("\n".join(self.lines()))

    def lines(self) -> list[str]:
        lines = [str(problem) for problem in self.problems]
        if self.total > len(lines):
            lines.append(f"These are the first {len(lines)} of {count(self.total, 'fault')}.")
        return lines


class Invalid(ValueError):
    """One value is wrong. The message says what to do, and the reader adds the place."""


class Remark(str):
    """A warning that moves no date or quantity, or that has a work item of its own."""

    __slots__ = ()


class Findings:
    """Collects a file's faults and warnings in bounded memory."""

    def __init__(self, kind: str = "") -> None:
        self.kind = kind
        self._faults: list[Problem] = []
        self._total = 0
        self._warnings: list[str] = []
        self._unshown = self._remarks = 0

    def fault(
        self, remedy: str, row: int | None = None, column: str = "", value: str | None = None
    ) -> None:
        self._total += 1
        self._faults.append(Problem(remedy, row, column, value))
        if len(self._faults) > 4 * SHOWN:
            self._trim()

    @property
    def are_enough(self) -> bool:
        return self._total >= SHOWN

    def more_faults(self, number: int) -> None:
        self._total += number

    def warn(self, text: str, row: int | None = None) -> None:
        if len(self._warnings) - min(self._remarks, SHOWN) < SHOWN:
            self._warnings.append(str(Problem(text, row)))
        else:
            self._unshown += 1

    def remark(self, text: str, row: int | None = None) -> None:
        if self._remarks < SHOWN:
            self._warnings.append(Remark(Problem(text, row)))
        else:
            self._unshown += 1
        self._remarks += 1

    @property
    def warnings(self) -> list[str]:
        rest = (
            [Remark(f"There are {count(self._unshown, 'more warning')}.")] if self._unshown else []
        )
        return self._warnings + rest

    def refuse_if_faulty(self) -> None:
        if self._total:
            self._trim()
            raise Refused(*self._faults, total=self._total, kind=self.kind)

    def _trim(self) -> None:
        self._faults = sorted(self._faults, key=lambda problem: problem.row or 0)[:SHOWN]
