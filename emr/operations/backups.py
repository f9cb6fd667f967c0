"""A backup is a zip of one SQLite database, whichever database is in use.

So a backup from an earlier release is brought up to date by the ordinary migrations.
"""

import errno
import shutil
import sqlite3
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from django.apps import apps
from django.conf import settings
from django.contrib.auth.models import User
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import DatabaseError, connection, connections, models, transaction
from django.db.migrations.loader import MigrationLoader

from emr import home
from emr.formats.parsing.archives import ZIP_ERRORS
from emr.formats.parsing.problems import Refused
from emr.models import Document, HalfHours
from emr.models.bulk import batches, insert
from emr.operations.locking import write_lock
from emr.operations.work_queue import checks

_DATABASE, _KEY, _COPY = "emr.sqlite3", "secret.key", "copy"
_NOT_A_BACKUP = "It is not a backup made by `emr backup`, or it is damaged. Nothing was changed."


def back_up(target: Path) -> None:
    """Takes no lock, so the service works on meanwhile."""
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        copy = Path(folder) / _DATABASE
        if connection.vendor == "sqlite":
            connection.ensure_connection()
            with closing(sqlite3.connect(copy)) as other:
                connection.connection.backup(other)
        else:
            with _opened(copy), transaction.atomic(), transaction.atomic(_COPY):
                connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
                _copy_tables("default", _COPY)
        target.touch(mode=0o600)
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.write(copy, _DATABASE)
            archive.writestr(_KEY, settings.SECRET_KEY)


def restore(source: Path, *, overwrite: bool) -> None:
    """Replaces everything, in one transaction."""
    with tempfile.TemporaryDirectory(dir=home.path()) as folder:
        key = _unpack(source, Path(folder) / _DATABASE)
        with _opened(Path(folder) / _DATABASE), write_lock():
            if not overwrite and (Document.objects.exists() or User.objects.exists()):
                raise Refused("There is data here already. Add --yes to replace all of it.")
            _copy_tables(_COPY, "default")
            checks.review_after_upgrade()
    home.keep_secret_key(key)


def _unpack(source: Path, copy: Path) -> str:
    with source.open("rb") as file, copy.open("wb") as unpacked:
        try:
            with zipfile.ZipFile(file) as archive:
                shutil.copyfileobj(archive.open(_DATABASE), unpacked)
                return archive.read(_KEY).decode()
        except (*ZIP_ERRORS, KeyError) as error:
            if isinstance(error, OSError) and error.errno == errno.ENOSPC:
                raise
            raise Refused(f"{source}: {_NOT_A_BACKUP}") from None


@contextmanager
def _opened(file: Path) -> Iterator[None]:
    """Makes the file a second database, at this release."""
    engine = {"ENGINE": "django.db.backends.sqlite3", "NAME": file}
    connections.settings[_COPY] = connections.configure_settings({"default": engine})["default"]
    try:
        try:
            loader = MigrationLoader(connections[_COPY])
        except DatabaseError:
            raise Refused(_NOT_A_BACKUP) from None
        if any(
            app == "emr" for app, _ in loader.applied_migrations.keys() - loader.disk_migrations
        ):
            raise Refused("The backup was made by a later release. Upgrade emr first.")
        call_command("migrate", database=_COPY, verbosity=0, skip_checks=True)
        yield
    finally:
        connections[_COPY].close()
        del connections[_COPY], connections.settings[_COPY]


def _copy_tables(source: str, target: str) -> None:
    every, other = apps.get_models(include_auto_created=True), connections[target]
    with other.cursor() as cursor:
        for statement in other.ops.sql_flush(no_style(), [m._meta.db_table for m in every]):
            cursor.execute(statement)
        for model in every:
            _copy_table(model, source, target)
        for statement in other.ops.sequence_reset_sql(no_style(), every):
            cursor.execute(statement)


def _copy_table(model: type[models.Model], source: str, target: str) -> None:
    fields, other = model._meta.concrete_fields, connections[target]
    holds_files = model is not HalfHours and any(isinstance(f, models.BinaryField) for f in fields)
    size = 1 if holds_files else 500
    rows = model._base_manager.using(source).values_list(*(field.attname for field in fields))
    for batch in batches(rows.iterator(size), size):
        prepared = (
            [f.get_db_prep_save(v, other) for f, v in zip(fields, row, strict=True)]
            for row in batch
        )
        insert(model, [field.name for field in fields], prepared, using=target)
