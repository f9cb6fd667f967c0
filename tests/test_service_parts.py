"""What the service assumes of the broker, the database, the processor and the framework."""

import os
import socket
import subprocess
import sys

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.urls import reverse

from emr import startup
from emr.formats.parsing import limits
from tests.helpers import ROOT, need
from tests.servers import Redis

PREAMBLE = """
from emr import startup
startup.start(migrate=False)
from emr import tasks
from emr.service import parts
"""


def run(program, home, broker="", **options):
    env = os.environ | {
        "EMR_HOME": str(home),
        "DATABASE_URL": "",
        "CELERY_BROKER_URL": broker,
        "DJANGO_SETTINGS_MODULE": "emr.settings",
    }
    command = [sys.executable, "-c", PREAMBLE + program]
    ran = subprocess.run(
        command, env=env, cwd=ROOT, capture_output=True, text=True, timeout=90, **options
    )
    assert ran.returncode == 0, ran.stderr
    return ran


@pytest.mark.own_database
def test_a_frozen_redis_does_not_hang_an_upload(tmp_path):
    program = "from emr.models import Job; tasks.wake(Job(id=1))"
    with socket.create_server(("127.0.0.1", 0)) as silent:
        ran = run(program, tmp_path, f"redis://127.0.0.1:{silent.getsockname()[1]}/0")
    assert "job 1 waits" in ran.stderr


@pytest.mark.own_database
def test_redis_over_tls_checks_the_certificate(tmp_path):
    program = "print(tasks.app.connection_for_write().ssl['ssl_cert_reqs'].name)"
    assert run(program, tmp_path, "rediss://127.0.0.1/0").stdout == "CERT_REQUIRED\n"


SCHEDULE_50_SWEEPS = """
tasks.prepare_broker()
with tasks.app.connection_for_write() as connection:
    connection.ensure_connection(max_retries=20, interval_start=0.1)
    scheduler = parts._Scheduler(tasks.app)
    for _ in range(50):
        scheduler.apply_entry(scheduler.schedule["sweep"])
    print(connection.SimpleQueue(tasks.app.amqp.queues["emr"]).qsize())
"""


@pytest.mark.own_database
def test_sweeps_do_not_pile_up_in_the_embedded_broker(tmp_path):
    assert run(SCHEDULE_50_SWEEPS, tmp_path).stdout == "30\n"


@pytest.mark.own_database
def test_sweeps_do_not_pile_up_in_redis(tmp_path):
    need(Redis.program, "redis-server")
    with Redis() as redis:
        assert run(SCHEDULE_50_SWEEPS, tmp_path, redis.url).stdout == "30\n"


@pytest.mark.own_database
def test_a_part_watches_its_parent_without_blocking_standard_input(tmp_path):
    reading, writing = os.pipe()
    with os.fdopen(reading) as pipe, os.fdopen(writing, "w"):
        ran = run("parts.end_with_parent(); print(repr(open(0).read()))", tmp_path, stdin=pipe)
    assert ran.stdout == "''\n"


SIGN_IN_DURING_A_LOAD = """
import sqlite3
from django.conf import settings
from django.test import Client
from emr.web import health
health.SIGN_IN_WAIT_SECONDS = 0.1
load = sqlite3.connect(settings.DATABASES["default"]["NAME"])
load.executescript("PRAGMA journal_mode=WAL; BEGIN IMMEDIATE")
answer = Client(SERVER_NAME="localhost").post("/portal/login/code/", {"code": "123456"})
print(answer.status_code, "busy loading" in answer.text)
"""


@pytest.mark.own_database
def test_giving_a_code_does_not_wait_out_a_long_load_on_sqlite(tmp_path):
    assert run(SIGN_IN_DURING_A_LOAD, tmp_path).stdout == "503 True\n"


def test_the_migration_lock_belongs_to_a_transaction_so_a_pooler_cannot_keep_it(db):
    if connection.vendor != "postgresql":
        pytest.skip("Only PostgreSQL has this lock.")
    with startup._database_lock(), connection.cursor() as cursor:
        cursor.execute(
            "SELECT state FROM pg_locks JOIN pg_stat_activity USING (pid) "
            "WHERE locktype = 'advisory' AND datname = current_database()"
        )
        assert cursor.fetchall() == [("idle in transaction",)]


def test_too_many_files_are_refused_with_the_limit(operator):
    files = [SimpleUploadedFile(f"{number}.csv", b"a") for number in range(101)]
    answer = operator.post(reverse("admin:uploads"), {"file": files})
    assert (answer.status_code, "100 files at a time" in answer.text) == (400, True)
    assert "EMR_URL" not in answer.text


def test_an_upload_too_large_to_store_is_refused_with_the_limit(operator, monkeypatch):
    monkeypatch.setattr(limits, "PACKED_BYTES", 1)
    file = SimpleUploadedFile("a.csv", b"a")
    answer = operator.post(reverse("admin:uploads"), {"file": [file]}, follow=True)
    assert "Even compressed" in answer.text
