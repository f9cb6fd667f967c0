"""What a derivation gives for one meter or unit: its rows, their causes, and what is open."""

from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from emr.domain.rows import Rules
from emr.domain.timeline import Step

ENTITY, PARTY, CERTIFICATE = "entity", "party", "certificate"


class Subject(NamedTuple):
    type: str
    id: str


class Work(NamedTuple):
    """Something that needs an operator. It lasts as long as derivation still finds it."""

    kind: str
    subject: Subject
    text: str
    detail: str = ""  # Tells apart several items of one kind about one subject.
    due: date | None = None  # Where it does not count from the day that the item opens.


class Lapse(NamedTuple):
    """A certificate's expiry for one meter, with no replacement to follow it."""

    entity: str
    certificate: str
    last: date


class Lane(NamedTuple):
    """One of the things that a row rests on, over time, with what a gap in it means."""

    title: str
    steps: list[Step[str]]
    gap: str


@dataclass
class Account:
    entity: str
    rules: Rules = field(default_factory=dict)
    lanes: list[Lane] = field(default_factory=list)
    work: list[Work] = field(default_factory=list)
    lapses: list[Lapse] = field(default_factory=list)

    def needs(self, kind: str, text: str, detail: str = "") -> None:
        self.work.append(Work(kind, Subject(ENTITY, self.entity), text, detail))
