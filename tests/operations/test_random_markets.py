"""Properties of the whole path, from files to stored rows, work items and volumes."""

from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import pytest
from django.utils import timezone
from hypothesis import Phase, assume, given, note, settings
from hypothesis import strategies as st

from emr.domain.core.calendar import OPEN
from emr.domain.metering.sums import MissingData
from emr.formats.kinds.kind import Arrival
from emr.formats.parsing.problems import Refused
from emr.models import Registration, RuleRow, WorkItem
from emr.operations.changes import corrections
from emr.operations.documents import loading
from emr.operations.documents.withdrawals import Part
from emr.operations.locking import dry_run
from emr.operations.work_queue import checks
from emr.queries.metering.cva import unit_volumes
from emr.queries.metering.cva_rules import cva_register
from emr.queries.metering.shared_meters import Splits
from emr.queries.rules.verification import verify
from tests.markets import METERED_DAYS, Maker, is_tie

pytestmark = pytest.mark.django_db

SUBJECTS = ["units", "exemptions", "cfds", "metering"]
WHO = {"who": "test", "reason": "A mistake"}
# Each example loads dozens of files.
fewer = settings(max_examples=max(settings().max_examples // 20, 2), phases=[Phase.generate])
# A seed gives a full market, where Hypothesis would start with empty ones. Seeds do not shrink.
randoms = st.randoms(use_true_random=True)


def load(file, **options):
    note(f"Loading {file} {options}")
    arrival = Arrival(name="file", now=timezone.now(), as_of=file.as_of, partial=file.partial)
    return loading.load(file.data, arrival, who="test", confirmed=True, **options).document


def load_what_loads(files):
    """Each file that is not refused, with its document."""
    documents = {}
    for file in files:
        with suppress(Refused):
            documents[file] = load(file)
    return documents


def shuffled(files, random):
    """Any order in which the files that tie keep theirs."""
    waiting, order = list(files), []
    while waiting:
        free = [f for n, f in enumerate(waiting) if not any(is_tie(f, e) for e in waiting[:n])]
        order.append(random.choice(free))
        waiting.remove(order[-1])
    return order


def state():
    """All that users are told, less what names a case or counts the notices sent."""
    assert verify().faults == []
    checks.review(now=timezone.now())
    items = WorkItem.objects.open().exclude(kind__in=["no_contact", "deadline_missed"])
    work = {item.text if item.subject_type == "case" else item.work for item in items}
    days = METERED_DAYS[0], METERED_DAYS[-1]
    volumes = {*unit_volumes(cva_register(), *days, MissingData()), *Splits().lines(*days)}
    return {*RuleRow.objects.known_at(None).rows(), *work, *volumes}


def state_after(files):
    """A file that is refused, for lack of another, is sent again. None if it never loads."""
    with dry_run():
        waiting = list(files)
        while waiting:
            for n, file in enumerate(waiting):
                if not any(is_tie(file, e) for e in waiting[:n]) and load_what_loads([file]):
                    waiting.remove(file)
                    break
            else:
                return None
        return state()


def a_mistake(documents, random):
    """A file, the document or row to take back, and the files that would be left of it."""
    file = random.choice(list(documents))
    if file.kind in ("d0355", "metered-volumes") or random.choice([True, False]):
        return file, Part(documents[file]), []
    row = 2 + random.randrange(len(file.lines))
    return file, Part(documents[file], row), file.without_row(row)


def with_instead(files, old, new):
    return [kept for file in files for kept in (new if file == old else [file])]


def assert_as_if_loaded(files, found):
    expected = state_after(files)
    assume(expected is not None)
    assert found == expected


@pytest.mark.parametrize("subject", SUBJECTS)
@fewer
@given(randoms)
def test_the_order_of_arrival_changes_nothing_but_ties(subject, random):
    with dry_run():
        files, found = list(load_what_loads(Maker(random).market(subject))), state()
    assert_as_if_loaded(shuffled(files, random), found)


@pytest.mark.parametrize("subject", SUBJECTS)
@fewer
@given(randoms)
def test_withdrawing_equals_never_loading_and_reinstating_undoes_it(subject, random):
    with dry_run():
        documents, before = load_what_loads(Maker(random).market(subject)), state()
        file, part, left = a_mistake(documents, random)
        corrections.withdraw(part.document.number, row=part.row, **WHO)
        withdrawn = state()
        try:
            corrections.reinstate(part.document.number, row=part.row, **WHO)
        except Refused:
            # A later file can take a unit's whole share, or end the rule that was elected.
            assert file.kind in ("cfd-units", "elections")
            assert state() == withdrawn
        else:
            assert state() == before
    assert_as_if_loaded(with_instead(documents, file, left), withdrawn)


@pytest.mark.parametrize("subject", SUBJECTS)
@fewer
@given(randoms)
def test_replacing_equals_loading_only_the_correction(subject, random):
    with dry_run():
        documents = load_what_loads(Maker(random).market(subject))
        file, part, left = a_mistake(documents, random)
        alike = [
            other
            for _ in range(10)
            for other in Maker(random).market(subject)
            if other.header == file.header
        ]
        correction = random.choice(alike or [file])
        # What replaces one row says nothing of the units or meters that it leaves out.
        correction = replace(correction, padding=99, partial=correction.partial or bool(part.row))
        try:
            load(correction, replaces=part)
        except Refused:
            expected = list(documents)
        else:
            expected = [*with_instead(documents, file, left), correction]
        found = state()
    assert_as_if_loaded(expected, found)


@pytest.mark.parametrize("subject", SUBJECTS[:3])
@fewer
@given(randoms)
def test_what_holds_after_every_file(subject, random):
    files = Maker(random).market(subject)
    with dry_run():
        is_facts_alone = True
        for file in random.sample(files, len(files)):
            load_what_loads([file])
            assert verify().faults == []
            is_facts_alone &= file.kind not in ("rules", "manual-rows")
            rows = [r for r in RuleRow.objects.known_at(None).rows() if r.key.rule_type != "CfD"]
            assert_each_live_unit_is_charged_once_or_queued(rows)
            if is_facts_alone:
                assert_exemptions_add_up(rows)


def edges(spans):
    days = {day for s in spans for day in (s.first, s.last, s.last + timedelta(1))}
    return {day for day in days if day <= OPEN}


def assert_each_live_unit_is_charged_once_or_queued(rows):
    items = WorkItem.objects.open()
    uncharged = dict(items.filter(kind="unit_uncharged").values_list("subject", "text"))
    clashing = set(items.filter(kind="manual_row_clashes").values_list("subject", flat=True))
    for spell in Registration.objects.filter(type__in=["G", "S"]):
        own = [row for row in rows if row.key.entity == spell.unit]
        for day in (d for d in edges([spell, *own]) if spell.first <= d <= spell.last):
            charged = {r.key.party for r in own if r.covers(day) and r.values.multiplier}
            if charged:
                assert len(charged) == 1 or spell.unit in clashing, (spell.unit, day)
            else:
                assert spell.unit in uncharged.get(spell.party, ""), (spell.unit, day)


def assert_exemptions_add_up(rows):
    for day in edges(rows):
        today = [row for row in rows if row.covers(day)]
        charges = Counter((row.key.rule_type, row.key.entity) for row in today)
        assert set(charges.values()) <= {1}
        totals = defaultdict(int)
        for row in today:
            if row.key.rule_type != "SUPP_CM":
                totals[row.key.party, row.key.entity] += row.values.multiplier
        assert all(total == (0 if meter.isdigit() else 1) for (_, meter), total in totals.items())
