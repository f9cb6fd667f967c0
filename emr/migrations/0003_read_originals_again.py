"""Release 0.1.0 kept only what was new in an extract or a schedule, and no fact's row.

Each original is read again, and its facts are stored in place of the old. No rule row changes.
"""

import json

from django.db import migrations
from zstandard import ZstdError

from emr.domain.core.facts import FACT_TYPES
from emr.formats.kinds.kind import Arrival
from emr.formats.parsing.problems import Refused
from emr.formats.reading import read
from emr.models import codec

# These are large, and were stored whole.
_UNCHANGED = (
    "bm-units",
    "llfcs",
    "d0265",
    "metered-volumes",
    "b1610",
    "s0142",
    "tlms",
    "zonal-tlms",
)


def read_again(apps, schema_editor):
    alias = schema_editor.connection.alias
    documents = apps.get_model("emr", "Document").objects.using(alias)
    originals = apps.get_model("emr", "Original").objects.using(alias)
    stored = apps.get_model("emr", "StoredFact").objects.using(alias)
    for document in documents.exclude(kind__in=_UNCHANGED).order_by("number"):
        old = list(stored.filter(document=document).order_by("id"))
        arrival = Arrival(
            name=document.name,
            now=document.received_at,
            kind=document.kind,
            typed=document.name == f"{document.kind}-form.csv",
        )
        try:
            content = read(codec.unpack(originals.get(document=document).packed), arrival).content
        except (Refused, ZstdError):  # Refused now, or damaged. Its facts stay as they were.
            said = [(codec.record(FACT_TYPES[f.tag], json.loads(f.data)), None) for f in old]
        else:
            said = [(fact, content.row_of(fact)) for fact in content.facts]
            documents.filter(pk=document.pk).update(as_of=content.as_of, records=content.size)
        new = [
            stored.model(
                id=old[number].id if number < len(old) else None,
                document=document,
                tag=fact.tag,
                data=codec.to_json(fact.stated),
                row=row,
                **fact.about._asdict(),
            )
            for number, (fact, row) in enumerate(said)
        ]
        stored.filter(document=document).delete()
        stored.bulk_create(new, batch_size=500)


class Migration(migrations.Migration):
    dependencies = [("emr", "0002_corrections_and_accepted_items")]
    operations = [migrations.RunPython(read_again)]
