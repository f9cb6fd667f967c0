"""Reading a day's half-hourly values from the store."""

from datetime import date
from operator import itemgetter

from django.db import connection

from emr.domain.readings import Needs, Readings
from emr.models import Document, HalfHours

_FEW_NAMES = 800  # With more, it is quicker to read the whole day.


class Store:
    """It keeps to the documents in force when it was made, so a load half way cannot mix in."""

    def __init__(self) -> None:
        self._in_force = set(Document.objects.in_force().values_list("number", flat=True))

    def read(self, day: date, needs: Needs, into: Readings | None = None) -> Readings:
        readings = into or Readings(day)
        for measure, names in needs.items():
            if names and (found := self._records(day, measure, names)):
                found.sort(key=itemgetter(0, 1))  # By run, then by the order of loading.
                _, _, held, packed = zip(*found, strict=True)
                readings.hold(measure, held, b"".join(packed))
        return readings

    def _records(
        self, day: date, measure: str, names: set[str]
    ) -> list[tuple[int, int, str, bytes]]:
        # In plain SQL, as the ORM would take longer over these rows than summing them does.
        query = (
            f"SELECT run, document_id, name, packed FROM {HalfHours._meta.db_table} "
            "WHERE day = %s AND measure = %s"
        )
        few = list(names) if len(names) <= _FEW_NAMES else []
        query += f" AND name IN ({', '.join(['%s'] * len(few))})" if few else ""
        with connection.cursor() as cursor:
            cursor.execute(query, [day, measure, *few])
            return [record for record in cursor.fetchall() if record[1] in self._in_force]


def last_day_held(names: list[str], until: date) -> date | None:
    held = HalfHours.objects.filter(day__lte=until, name__in=names[:_FEW_NAMES])
    return held.order_by("-day").values_list("day", flat=True).first()
