"""Release 0.1.0 kept only a CfD's latest Generator, and no owner for a case or a notice."""

from datetime import UTC, date, datetime
from importlib import import_module

from django.apps import apps

from emr.domain.core.calendar import OPEN
from emr.models import Case, Document, GeneratorPeriod, Notice
from tests.helpers import load

migration = import_module("emr.migrations.0012_generators_by_day")


def noon(month):
    return datetime(2026, month, 10, 12, tzinfo=UTC)


def test_each_gets_its_days_and_what_was_made_in_its_time(db):
    for month, generator in ((2, "GENONE"), (6, "GENTWO")):
        number = load("CfD ID,Generator Party ID", f"CFD-1,{generator}").document.number
        Document.objects.filter(number=number).update(received_at=noon(month))
    GeneratorPeriod.objects.all().delete()
    for month in (1, 4, 8):
        Case.objects.create(party="CFD-1", opened_at=noon(month))
        Notice.objects.create(party="CFD-1", sent_at=noon(month))

    migration.give_each_generator_its_own(apps, None)

    assert list(GeneratorPeriod.objects.values_list("generator", "first", "last")) == [
        ("GENONE", date.min, date(2026, 6, 9)),
        ("GENTWO", date(2026, 6, 10), OPEN),
    ]
    for model in (Case, Notice):
        owners = model.objects.order_by("id").values_list("owner", flat=True)
        assert list(owners) == ["GENONE", "GENONE", "GENTWO"]
