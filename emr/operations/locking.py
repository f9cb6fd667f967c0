"""Transactions that hold the write lock, so that only one writer changes the rules at a time."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction

_WRITERS_LOCK = 0x656D7201


@contextmanager
def write_lock() -> Iterator[None]:
    """A transaction during which nobody else changes the rules."""
    with transaction.atomic():
        # SQLite's BEGIN IMMEDIATE has taken its lock already.
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_WRITERS_LOCK])
        yield


@contextmanager
def dry_run() -> Iterator[None]:
    """A write lock whose transaction is rolled back. A preview is the real work, not saved."""
    with write_lock():
        yield
        transaction.set_rollback(True)


# Released names.
turn = write_lock
rehearsal = dry_run
