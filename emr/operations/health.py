"""Whether each part of the service is alive."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from django.conf import settings
from django.db import connection
from django.utils import timezone

from emr.models import Pulse
from emr.operations.jobs import TRANSIENT_ERRORS

# The broker's pulse is a message from the scheduler that reached a worker.
WORKER, SCHEDULER, BROKER = PARTS = ("worker", "scheduler", "broker")
SILENCE = timedelta(seconds=20)


def _file(part: str) -> Path:
    return Path(settings.EMR_HOME) / f"{part}.pulse"


def pulse(part: str) -> None:
    try:
        # SQLite has one writer at a time, so a long load would silence a pulse kept in it.
        if connection.vendor == "sqlite":
            _file(part).touch()
        else:
            Pulse.objects.update_or_create(name=part, defaults={"at": timezone.now()})
    except TRANSIENT_ERRORS:
        connection.close()


def last_pulses() -> dict[str, datetime]:
    pulses = dict(Pulse.objects.values_list("name", "at"))
    for part in PARTS if connection.vendor == "sqlite" else ():
        with suppress(FileNotFoundError):
            pulses[part] = datetime.fromtimestamp(_file(part).stat().st_mtime, UTC)
    return pulses


def status() -> dict[str, str]:
    try:
        pulses = last_pulses()
    except TRANSIENT_ERRORS:
        return {"database": "down", **dict.fromkeys(PARTS, "unknown")}
    alive = {part for part, at in pulses.items() if timezone.now() - at < SILENCE}
    found = {"database": "ok", **{part: "ok" if part in alive else "down" for part in PARTS}}
    if BROKER not in alive and not {WORKER, SCHEDULER} <= alive:
        found[BROKER] = "unknown"
    return found
