"""Reading and writing a rule as algebra."""

import re
from functools import lru_cache
from typing import NamedTuple

from emr.domain.cva import expressions
from emr.domain.cva.expressions import (
    CST,
    DSCP,
    LLF,
    MOST_OPERANDS,
    MSQ,
    OPERATORS,
    ExpressionError,
    Finding,
    Node,
    Operand,
    Operation,
    Position,
    fold,
)

LONGEST, DEEPEST = 30_000, 100

_CLOSERS = {"(": ")", "[": "]"}
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<unit>BMU|GSP|DSCP|II)\s*(?:\(\s*(?P<round>[^()\s]*)\s*\)|\[\s*(?P<square>[^][\s]*)\s*\])
      | (?P<llf>LLF[0-9]*)(?![A-WYZ.])
      | (?P<sign>[-+/*\u00d7()\[\]]|X(?![A-Z0-9]*\.[A-Z0-9]+\.)|X(?=[0-9]+\.[A-Z0-9]+\.))
      | (?P<word>MSQ|CST)(?![A-Z.])
      | (?P<channel>(?![0-9]+X[0-9]+\.)[A-Z0-9]+\.[A-Z0-9]+\.(?:A[EI](?=X)|[A-Z]+))
      | (?P<number>[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?![0-9A-WYZ.]|X[A-Z]*\.[A-Z])
      | (?P<other>[A-Z0-9_.]+|\S)
    )""",
    re.VERBOSE,
)


class _Token(NamedTuple):
    sign: str  # Blank for an operand.
    at: Position
    operand: Operand | None = None


def _tokens(text: str) -> list[_Token]:
    found: list[_Token] = []
    text = expressions.tidied(text).rstrip().removesuffix(".")
    position = 0
    while match := _TOKEN.match(text, position):
        position = match.end()
        at = Position("character", position - len(match[0].lstrip()) + 1)
        if match["other"]:
            remedy = "Write 1234.STAR1.AE, a number, LLF, BMU(id), GSP(id) or DSCP(id)."
            shown = ascii(match["other"][:40])[1:-1]
            raise ExpressionError(Finding(f'"{shown}" is not understood. {remedy}', at))
        if match["sign"]:
            found.append(_Token(OPERATORS.get(match["sign"], match["sign"]), at))
        elif not match["word"]:
            found.append(_Token("", at, expressions.operand(*_kind_and_reference(match), at)))
    return [*found, _Token("end", Position("character", len(text) + 1))]


def _kind_and_reference(match: re.Match[str]) -> tuple[str, str]:
    if match["unit"]:
        return match["unit"].replace("II", DSCP), match["round"] or match["square"] or ""
    if match["llf"]:
        return LLF, ""
    return (MSQ, match["channel"]) if match["channel"] else (CST, match["number"])


class _Parser:
    def __init__(self, tokens: list[_Token]) -> None:
        self._tokens = tokens[::-1]

    def _take(self, *signs: str) -> _Token | None:
        return self._tokens.pop() if self._tokens[-1].sign in signs else None

    def whole(self) -> Node:
        root = self._sum(0)
        self._expect("end", "An operator is missing here, or this bracket was never opened.")
        return root

    def _expect(self, sign: str, otherwise: str) -> None:
        if not self._take(sign):
            raise ExpressionError(Finding(otherwise, self._tokens[-1].at))

    def _sum(self, depth: int) -> Node:
        self._take("+")
        # The CDCA cannot take a negative first term.
        first = self._tokens[-1]
        node = Operand(CST, "0", first.at) if first.sign == "-" else self._product(depth)
        while token := self._take("+", "-"):
            node = Operation(node, token.sign, self._product(depth), token.at)
        return node

    def _product(self, depth: int) -> Node:
        node = self._factor(depth, is_first=True)
        while token := self._take("x", "/"):
            node = Operation(node, token.sign, self._factor(depth, is_first=False), token.at)
        return node

    def _factor(self, depth: int, *, is_first: bool) -> Node:
        minus, node = self._take("-"), self._atom(depth)
        if not minus:
            return node
        if isinstance(node, Operand) and node.kind == CST and not is_first:
            return expressions.operand(CST, f"-{node.reference}", minus.at)
        return Operation(Operand(CST, "0", minus.at), "-", node, minus.at)

    def _atom(self, depth: int) -> Node:
        token = self._tokens[-1]
        if token.operand:
            self._tokens.pop()
            return token.operand
        if not self._take(*_CLOSERS):
            raise ExpressionError(
                Finding("A channel, number, unit or opening bracket is missing.", token.at)
            )
        if depth == DEEPEST:
            raise ExpressionError(
                Finding(f"Brackets can be nested at most {DEEPEST} deep.", token.at)
            )
        node, closer = self._sum(depth + 1), _CLOSERS[token.sign]
        self._expect(closer, f"An operator is missing, or the {closer} for {token.at}.")
        return node


@lru_cache(maxsize=4096)
def parse(text: str) -> Node:
    """Raises Wrong, pointing at a character."""
    if len(text) > LONGEST:
        raise ExpressionError(Finding(f"A rule is at most {LONGEST:,} characters long."))
    root = _Parser(_tokens(text)).whole()
    if len(expressions.operands(root)) > MOST_OPERANDS:
        raise ExpressionError(Finding(f"A rule has at most {MOST_OPERANDS:,} operands."))
    return expressions.with_llfs_bound(root)


def to_algebra(root: Node) -> str:
    """With the brackets that it needs, and those round each meter's AE - AI."""

    def combine(node: Operation, left: tuple[str, int], right: tuple[str, int]) -> tuple[str, int]:
        strength = 2 if node.operator in "x/" else 1
        is_net = all(isinstance(n, Operand) and n.kind == MSQ for n in (node.left, node.right))
        first = left[0] if left[1] >= strength else f"({left[0]})"
        is_clear = right[1] > strength or (node.operator == "+" and right[1] == strength)
        second = right[0] if is_clear else f"({right[0]})"
        return f"{first} {node.operator} {second}", 0 if is_net and strength == 1 else strength

    return fold(root, lambda leaf: (str(leaf), 3), combine)[0]


# Released names.
written = to_algebra
