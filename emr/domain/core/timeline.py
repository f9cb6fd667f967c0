"""Values that hold over ranges of days, each knowing why it starts and ends.

Every derivation is made of these few operations, so a row's reasons come from the same
calculation as its dates and cannot disagree with them.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import Any, Generic, NamedTuple, TypeVar

from emr.domain.core.calendar import DAY, OPEN

T = TypeVar("T")
R = TypeVar("R")


class Reason(NamedTuple):
    text: str
    paragraph: str = ""
    document: int | None = None
    # What a party is told instead, where `text` holds another party's business or a private note.
    discreet: str = ""


Reasons = tuple[Reason, ...]


class EarlierReason(Reason):
    """One that began an earlier step. Its day decides which parties may be told it."""

    day: date


def dated(reasons: Reasons, day: date) -> Reasons:
    """Call it on any step's `began` that becomes part of a later step's `because`."""
    found = tuple(map(EarlierReason._make, reasons))
    for reason in found:
        reason.day = day
    return found


@dataclass(slots=True)
class Step(Generic[T]):
    """One value from `first` to `last`, both included. Treat it as immutable."""

    first: date
    last: date
    value: T
    began: Reasons = ()
    ended: Reasons = ()
    because: Reasons = ()

    def with_value(self, value: R, *because: Reason) -> "Step[R]":
        return Step(self.first, self.last, value, self.began, self.ended, self.because + because)

    holding = with_value  # Released name.


# A timeline is a list of steps in date order that do not overlap.


def step_on(timeline: Sequence[Step[T]], day: date) -> Step[T] | None:
    index = bisect_right(timeline, day, key=lambda step: step.first) - 1
    return timeline[index] if index >= 0 and timeline[index].last >= day else None


def until(timeline: Iterable[Step[T]], last: date, why: Reasons = ()) -> list[Step[T]]:
    return [
        step if step.last <= last else replace(step, last=last, ended=why)
        for step in timeline
        if step.first <= last
    ]


def since(timeline: Iterable[Step[T]], first: date, why: Reasons = ()) -> list[Step[T]]:
    return [
        step
        if step.first >= first
        else replace(
            step, first=first, began=why, because=dated(step.began, step.first) + step.because
        )
        for step in timeline
        if step.last >= first
    ]


def without(timeline: Sequence[Step[T]], gap: Step[Any]) -> list[Step[T]]:
    after = since(timeline, gap.last + DAY, gap.ended) if gap.last < OPEN else []
    return until(timeline, gap.first - DAY, gap.began) + after


def overlay(timeline: Sequence[Step[T]], winner: Step[T]) -> list[Step[T]]:
    return sorted([*without(timeline, winner), winner], key=lambda step: step.first)


def without_all(timeline: Sequence[Step[T]], gaps: Iterable[Step[Any]]) -> list[Step[T]]:
    remaining = list(timeline)
    for gap in gaps:
        remaining = without(remaining, gap)
    return remaining


def gap_after(timeline: Sequence[Step[Any]], last: date, value: T, why: Reasons) -> list[Step[T]]:
    """The days from just after `last` until the timeline next has a step, if there are any."""
    if last == OPEN:
        return []
    resumes = min((step.first for step in timeline if step.last > last), default=OPEN + DAY)
    return [Step(last + DAY, resumes - DAY, value, why)] if resumes > last + DAY else []


def gaps(timeline: Sequence[Step[Any]], value: T) -> list[Step[T]]:
    """The gap after each step, which begins for the reasons that the step ended."""
    return [gap for step in timeline for gap in gap_after(timeline, step.last, value, step.ended)]


def merge(timeline: Iterable[Step[T]]) -> list[Step[T]]:
    """Joins neighbours of equal value."""
    merged: list[Step[T]] = []
    for step in timeline:
        if merged and merged[-1].value == step.value and merged[-1].last + DAY == step.first:
            because = _distinct(merged[-1].because + dated(step.began, step.first) + step.because)
            merged[-1] = replace(merged[-1], last=step.last, ended=step.ended, because=because)
        else:
            merged.append(step)
    return merged


def pieces(*timelines: Sequence[Step[Any]]) -> Iterator[tuple[date, date, list[Step[Any] | None]]]:
    """Each range over which no timeline changes, with the step that each one has there."""
    edges = {day for line in timelines for step in line for day in (step.first, step.last + DAY)}
    for first, after in pairwise(sorted(edges)):
        yield first, after - DAY, [step_on(line, first) for line in timelines]


def combine(rule: Callable[..., R | None], *timelines: Sequence[Step[Any]]) -> list[Step[R]]:
    """Applies `rule` to the timelines' values (None in a gap), keeping the days with a result."""
    combined = []
    for first, last, steps in pieces(*timelines):
        value = rule(*(step and step.value for step in steps))
        if value is not None:
            combined.append(_explained(Step(first, last, value), timelines, steps))
    return combined


def _explained(
    piece: Step[R], timelines: Sequence[Sequence[Step[Any]]], steps: list[Step[Any] | None]
) -> Step[R]:
    for line, step in zip(timelines, steps, strict=True):
        if step:
            if step.first == piece.first:
                piece.began += step.began
            else:
                piece.because += dated(step.began, step.first)
            piece.ended += step.ended if step.last == piece.last else ()
            piece.because += step.because
            continue
        # A gap has reasons too: a row returns to 1.00 because a certificate ended.
        if before := step_on(line, piece.first - DAY):
            piece.began += before.ended
        if after := step_on(line, piece.last + DAY):
            piece.ended += after.began
    return piece


def _distinct(reasons: Reasons) -> Reasons:
    return tuple(dict.fromkeys(reasons))
