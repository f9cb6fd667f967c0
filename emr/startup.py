"""Getting a process ready: its home, Django, and a database that is up to date."""

import os
import pkgutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import django
from django.apps import apps
from django.core.exceptions import ImproperlyConfigured
from django.core.management import call_command
from django.db import connection, connections

from emr import home

_MIGRATION_LOCK = 0x656D7200


def configure() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "emr.settings")
    django.setup()


def start(*, migrate: bool = True) -> None:
    home.create()
    configure()
    if migrate:
        with home.set_up_lock():
            if _is_behind():
                with _database_lock():
                    _migrate()


@contextmanager
def _database_lock() -> Iterator[None]:
    """Machines that share a PostgreSQL database do not share a home."""
    if connection.vendor != "postgresql":
        yield
        return
    # A pooler such as PgBouncer would keep a session's lock after we had gone. So it is a
    # transaction's, on a connection of its own since each migration commits.
    with closing(connections.create_connection("default")) as holder:
        holder.set_autocommit(False)
        with holder.cursor() as cursor:
            cursor.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_MIGRATION_LOCK])
        yield


def _is_behind() -> bool:
    # Comparing names is many times quicker than having Django load every migration.
    applied, known = _applied(), _known()
    if any(app == "emr" for app, _ in applied - known):
        raise ImproperlyConfigured("The database was written by a later release. Upgrade emr.")
    return bool(known - applied)


def _migrate() -> None:
    if not _is_behind():  # Another process did it while we waited.
        return
    is_upgrade = bool(_applied())
    call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
    if is_upgrade:
        from emr.operations.work_queue.checks import (
            review_after_upgrade,
        )  # Models need Django set up.

        review_after_upgrade()


def _applied() -> set[tuple[str, str]]:
    if "django_migrations" not in connection.introspection.table_names():
        return set()
    with connection.cursor() as cursor:
        cursor.execute("SELECT app, name FROM django_migrations")
        return set(cursor.fetchall())


def _known() -> set[tuple[str, str]]:
    return {
        (app.label, module.name)
        for app in apps.get_app_configs()
        for module in pkgutil.iter_modules([str(Path(app.path) / "migrations")])
    }
