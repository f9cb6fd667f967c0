"""A rule as a tree of operations. A long sum is a deep tree, so nothing here recurses."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple, TypeVar

T = TypeVar("T")

MSQ, ER, BMU, GSP, DSCP, LLF, CST = KINDS = ("MSQ", "ER", "BMU", "GSP", "DSCP", "LLF", "CST")
UNIT_KINDS = {BMU: "B", GSP: "P", DSCP: "D"}
OPERATORS = {"+": "+", "-": "-", "/": "/", "X": "x", "*": "x", "\u00d7": "x"}
MOST_OPERANDS = 1000
CONSTANT_PLACES = 5
LONGEST_IDS = {"An MSID": 13, "A Metering Subsystem ID": 10, GSP: 10, BMU: 30, DSCP: 30}

_DASHES = str.maketrans(
    dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2015\u2212\ufe63\uff0d", "-")
)
_CHANNEL = re.compile(r"([A-Z0-9]+)\.([A-Z0-9]+)\.([A-Z]+)")
_CONSTANT = re.compile(r"[+-]?(\d{1,9}(\.\d{0,40})?|\.\d{1,40})", re.ASCII)


class Position(NamedTuple):
    """A character of the algebra, or a row of the form."""

    what: str = ""
    number: int = 0

    def __str__(self) -> str:
        return f"{self.what} {self.number}" if self.what else ""


class Finding(NamedTuple):
    text: str
    at: Position = Position()
    is_error: bool = True

    def __str__(self) -> str:
        return f"At {self.at}: {self.text}" if self.at.what else self.text


class ExpressionError(Exception):
    def __init__(self, *findings: Finding) -> None:
        super().__init__(" ".join(map(str, findings)))
        self.findings = findings


@dataclass(frozen=True, eq=False)
class Operand:
    kind: str
    reference: str = ""
    at: Position = Position()  # noqa: RUF009

    @property
    def msid(self) -> str:
        return self.reference.partition(".")[0]

    @property
    def meter(self) -> tuple[str, str]:
        """A channel's measure, and the name that its readings are held under."""
        name, _, measure = self.reference.rpartition(".")
        return measure, name

    def __str__(self) -> str:
        if self.kind in UNIT_KINDS:
            return f"{self.kind}({self.reference})"
        return LLF if self.kind == LLF else self.reference


@dataclass(frozen=True, eq=False, repr=False)
class Operation:
    left: "Node"
    operator: str
    right: "Node"
    at: Position = Position()  # noqa: RUF009


Node = Operand | Operation


def tidied(text: str) -> str:
    """Upper case with plain dashes, keeping every character's position."""
    return "".join(c.upper() if c.isascii() else c for c in text.translate(_DASHES))


def operand(kind: str, reference: str, at: Position) -> Operand:
    """Checks what can be told from the operand alone."""
    if kind == LLF:
        return Operand(LLF, "", at)
    if kind == CST:
        return Operand(CST, _constant(reference, at), at)
    ids = {kind: reference}
    if kind == MSQ:
        if not (match := _CHANNEL.fullmatch(reference)):
            raise ExpressionError(
                Finding("Write a channel as MSID.subsystem.AE or MSID.subsystem.AI.", at)
            )
        if match[3] not in ("AE", "AI"):
            what = "Reactive energy" if match[3] in ("RE", "RI") else match[3][:20]
            raise ExpressionError(Finding(f"{what} is not aggregated. Use AE or AI.", at))
        ids = dict(zip(LONGEST_IDS, match.groups()[:2], strict=False))
    elif not re.fullmatch(r"[A-Z0-9_][A-Z0-9_-]*", reference):
        raise ExpressionError(Finding(f"Give the {kind}'s id, in letters, digits, _ and -.", at))
    for name, value in ids.items():
        if len(value) > LONGEST_IDS[name]:
            what = name if " " in name else f"A {name}'s id"
            raise ExpressionError(
                Finding(f"{what} has at most {LONGEST_IDS[name]} characters.", at)
            )
    return Operand(kind, reference, at)


def _constant(text: str, at: Position) -> str:
    if not _CONSTANT.fullmatch(text):
        raise ExpressionError(
            Finding("A constant is a number of up to 9 digits and 5 places, as 0.5.", at)
        )
    whole, _, places = f"{Decimal(text) or Decimal(0):f}".partition(".")
    if len(places := places.rstrip("0")) > CONSTANT_PLACES:
        raise ExpressionError(
            Finding(f"A constant has at most {CONSTANT_PLACES} decimal places.", at)
        )
    return f"{whole}.{places}" if places else whole


def top_down(root: Node) -> Iterator[Node]:
    """Each operation before its left side, and that before its right."""
    waiting = [root]
    while waiting:
        yield (node := waiting.pop())
        if isinstance(node, Operation):
            waiting += [node.right, node.left]


def operands(root: Node, *kinds: str) -> list[Operand]:
    leaves = [node for node in top_down(root) if isinstance(node, Operand)]
    return [leaf for leaf in leaves if not kinds or leaf.kind in kinds]


def fold(root: Node, leaf: Callable[[Operand], T], combine: Callable[[Operation, T, T], T]) -> T:
    results: list[T] = []
    for node in reversed(list(top_down(root))):
        if isinstance(node, Operand):
            results.append(leaf(node))
        else:
            results.append(combine(node, results.pop(), results.pop()))
    return results[0]


def with_llfs_bound(root: Node) -> Node:
    """Each LLF takes, as its reference, the one MSID of the term that it multiplies."""
    faults: list[Finding] = []

    def is_llf(node: Node) -> bool:
        return isinstance(node, Operand) and node.kind == LLF

    def combine(node: Operation, *sides: tuple[Node, set[str]]) -> tuple[Node, set[str]]:
        msids = sides[0][1] | sides[1][1]
        bound = [side for side, _ in sides]
        for index, side in enumerate(bound):
            if not is_llf(side):
                continue
            if node.operator != "x" or len(msids) != 1:
                uses = f"This one uses {len(msids)}." if node.operator == "x" else "Use it with x."
                faults.append(
                    Finding(f"LLF multiplies a term with exactly one MSID. {uses}", side.at)
                )
            bound[index] = Operand(LLF, min(msids, default=""), side.at)
        return Operation(bound[0], node.operator, bound[1], node.at), msids

    def leaf(node: Operand) -> tuple[Node, set[str]]:
        return node, {node.msid} if node.kind == MSQ else set()

    bound_root, _ = fold(root, leaf, combine)
    if is_llf(root):
        faults.append(Finding("LLF multiplies a term with exactly one MSID.", root.at))
    if faults:
        raise ExpressionError(*sorted(faults, key=lambda finding: finding.at))
    return bound_root


# Released names.
Place = Position
Wrong = ExpressionError
