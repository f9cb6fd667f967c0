"""Reading and writing many rows at once."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar

from django.db import connections, models
from django.db.models.expressions import RawSQL

T = TypeVar("T")
Q = TypeVar("Q", bound=models.QuerySet[Any, Any])

_MOST_PARAMETERS = 900  # The oldest SQLite that Django supports allows 999.


def batches(items: Iterable[T], size: int) -> Iterator[list[T]]:
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch


def filter_in_batches(queryset: Q, field: str, values: Iterable[object]) -> Iterator[Q]:
    """`field__in=values`, in as many queries as that takes."""
    for batch in batches(values, _MOST_PARAMETERS):
        # Django would prepare each value, which for text only takes time.
        is_text = all(isinstance(value, str) for value in batch)
        listed = RawSQL(", ".join(["%s"] * len(batch)), batch) if is_text else batch
        yield queryset.filter(**{f"{field}__in": listed})


def insert(
    model: type[models.Model],
    fields: Sequence[str],
    rows: Iterable[Sequence[Any]],
    *,
    using: str = "default",
) -> None:
    """Several times faster than `bulk_create`. Values must be text, numbers, dates or bytes."""
    connection = connections[using]
    quote = connection.ops.quote_name
    columns = {field.name: field.column for field in model._meta.fields}
    names = ", ".join(quote(str(columns[field])) for field in fields)
    marks = ", ".join(["%s"] * len(fields))
    statement = f"INSERT INTO {quote(model._meta.db_table)} ({names}) VALUES ({marks})"
    with connection.cursor() as cursor:
        for batch in batches(rows, 500):
            cursor.executemany(statement, batch)


# Released names.
among = filter_in_batches
