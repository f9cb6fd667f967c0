"""Stores 12 columns of a Portal report with django-import-export's defaults: REPORT DATABASE."""

import sys
from pathlib import Path

import django
import tablib
from django.conf import settings
from django.db import connection, models

settings.configure(
    INSTALLED_APPS=["import_export"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": sys.argv[2]}},
)
django.setup()

from import_export import resources  # noqa: E402

COLUMNS = (
    *("BM Unit ID", "BMU Name", "Party Name", "Party ID", "BMU Type", "GSP Group Id"),
    *("Trading Unit Name", "TLF", "GC", "DC", "Exempt Export Flag", "Effective From"),
)
names = [column.lower().replace(" ", "_") for column in COLUMNS]
fields = {name: models.CharField(max_length=200, blank=True) for name in names}
meta = type("Meta", (), {"app_label": "import_export"})
Unit = type("Unit", (models.Model,), {"__module__": __name__, "Meta": meta, **fields})
with connection.schema_editor() as editor:
    editor.create_model(Unit)

text = Path(sys.argv[1]).read_text(errors="replace")
table = tablib.Dataset().load(text[text.index("BM Unit ID") :], format="csv").subset(cols=COLUMNS)
table.headers = names
resources.modelresource_factory(Unit)().import_data(table, raise_errors=True)
assert Unit.objects.count() == len(table)
