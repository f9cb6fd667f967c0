"""Writers take turns."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction

_WRITERS_LOCK = 0x656D7201


@contextmanager
def turn() -> Iterator[None]:
    """A transaction during which nobody else changes the rules."""
    with transaction.atomic():
        # SQLite's BEGIN IMMEDIATE has taken its lock already.
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_WRITERS_LOCK])
        yield


@contextmanager
def rehearsal() -> Iterator[None]:
    """A turn that is undone at its end: a preview is the real work, not saved."""
    with turn():
        yield
        transaction.set_rollback(True)
