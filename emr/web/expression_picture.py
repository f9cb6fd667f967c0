"""A CVA rule drawn as a tree, with each part's value on some sample readings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from emr.domain.cva.evaluation import evaluate
from emr.domain.cva.expressions import CST, LLF, Node, Operand, Operation, fold, operands
from emr.domain.metering.measures import SCALE, scaled
from emr.formats.writing.volumes import mwh

_ROW, _LEAF_WIDTH, _COLUMN = 30, 250, 46


def sample_name(operand: Operand) -> str:
    return f"LLF of {operand.reference}" if operand.kind == LLF else str(operand)


def result_on(root: Node, samples: Mapping[str, Decimal]) -> Decimal | None:
    values = evaluate(root, lambda o: (np.array([scaled(samples[sample_name(o)])]), SCALE), 1)
    return mwh(int(values[0]))


class Spot(NamedTuple):
    x: int
    y: int
    label: str
    value: str = ""


@dataclass
class Tree:
    leaves: list[Spot] = field(default_factory=list)
    operators: list[Spot] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)
    width: int = 0
    height: int = 0


def tree(root: Node, samples: Mapping[str, Decimal]) -> Tree:
    """Operands are down the left, and each operator joins the upper one to the lower."""
    drawn = Tree()
    places = {leaf: row for row, leaf in enumerate(operands(root))}

    def leaf(operand: Operand) -> Spot:
        name = sample_name(operand)
        value = "" if operand.kind == CST else f"{samples[name]:f}"
        drawn.leaves.append(
            spot := Spot(_LEAF_WIDTH, _ROW * places[operand] + _ROW // 2, name, value)
        )
        return spot

    def join(node: Operation, upper: Spot, lower: Spot) -> Spot:
        spot = Spot(max(upper.x, lower.x) + _COLUMN, (upper.y + lower.y) // 2, node.operator)
        drawn.paths += [f"M{side.x} {side.y}H{spot.x}V{spot.y}" for side in (upper, lower)]
        drawn.operators.append(spot)
        return spot

    end = fold(root, leaf, join)
    drawn.width, drawn.height = end.x + _COLUMN, _ROW * len(places)
    return drawn
