"""A CfD's days, cases and notices each belong to one Generator.

Release 0.1.0 had no Generator From, so a change of Generator counts from the day it was loaded.
"""

import json
from collections import defaultdict
from datetime import date, timedelta
from typing import Any

from django.db import migrations, models
from django.utils import timezone

from emr.domain.core.calendar import OPEN


def _named(apps: Any) -> dict[str, list[tuple[str, Any]]]:
    """For each CfD, its Generators in turn, each with the document that named it."""
    facts = apps.get_model("emr", "StoredFact").objects.filter(
        tag="contract",
        is_withdrawn=False,
        document__withdrawn_in=None,
        party__in=apps.get_model("emr", "Party").objects.exclude(generator="").values("id"),
    )
    found: dict[str, list[tuple[str, Any]]] = defaultdict(list)
    for fact in facts.select_related("document").order_by("document", "id"):
        generator = json.loads(fact.data).get("generator")
        if generator and not (found[fact.party] and found[fact.party][-1][0] == generator):
            found[fact.party].append((generator, fact.document))
    return found


def give_each_generator_its_own(apps: Any, _: Any) -> None:
    period, case, notice, duty = (
        apps.get_model("emr", name).objects
        for name in ("GeneratorPeriod", "Case", "Notice", "Duty")
    )
    for cfd, named in _named(apps).items():
        firsts = [date.min, *(timezone.localdate(doc.received_at) for _, doc in named[1:])]
        lasts = [*(first - timedelta(days=1) for first in firsts[1:]), OPEN]
        for (generator, document), first, last in zip(named, firsts, lasts, strict=True):
            if first <= last:
                period.create(
                    cfd=cfd, generator=generator, first=first, last=last, document=document.pk
                )
            for records, made in ((case, "opened_at"), (notice, "sent_at"), (duty, "created_at")):
                since = {} if document is named[0][1] else {f"{made}__gte": document.received_at}
                records.filter(party=cfd, **since).update(owner=generator)


class Migration(migrations.Migration):
    dependencies = [
        ("emr", "0011_entry_labels_and_wider_corrections"),
    ]

    operations = [
        migrations.CreateModel(
            name="GeneratorPeriod",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("cfd", models.CharField(db_index=True, max_length=30)),
                ("generator", models.CharField(db_index=True, max_length=30)),
                ("first", models.DateField()),
                ("last", models.DateField()),
                ("document", models.PositiveIntegerField()),
            ],
            options={
                "ordering": ["cfd", "first"],
            },
        ),
        migrations.AddField(
            model_name="case",
            name="owner",
            field=models.CharField(blank=True, default="", max_length=30),
        ),
        migrations.AddField(
            model_name="duty",
            name="owner",
            field=models.CharField(blank=True, default="", max_length=30),
        ),
        migrations.AddField(
            model_name="notice",
            name="owner",
            field=models.CharField(blank=True, default="", max_length=30),
        ),
        migrations.RunPython(give_each_generator_its_own, migrations.RunPython.noop),
    ]
