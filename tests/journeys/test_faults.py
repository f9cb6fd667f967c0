"""Kills, a full disk and stopped servers. `KILLS=100` makes the long run."""

import os
import random
import shutil
import time
from urllib.error import HTTPError

import pytest

from tests.helpers import EXAMPLES, need, unordered
from tests.processes import Installation, children, wait_for
from tests.servers import Postgres, Redis

KILLS, UNITS = int(os.environ.get("KILLS", 2)), 800
YEAR = EXAMPLES / "eii-year"
CONTACTS = "Party ID,Email\nEVEN,even@example.com\nODD,odd@example.com\n"


def handover(folder, number):
    """A report that gives every unit to the other party, a day after the last."""
    day = time.strftime("%Y-%m-%d", time.gmtime((20_000 + number) * 86_400))
    lines = (
        f"2__CUNIT{n},{('EVEN', 'ODD')[number % 2]},S,{day}\n"
        for n in range(UNITS // (1 + KILLS // 20))
    )
    file = folder / f"report_{day}.csv"
    file.write_text("BM Unit ID,Party ID,BMU Type,Effective From\n" + "".join(lines))
    return file


def assert_whole(site):
    """Returns how many reports are held, having checked that each is held in full."""
    [(documents, change_sets, originals, unowed)] = site.sql(
        """
        SELECT (SELECT COUNT(*) FROM emr_document), (SELECT COUNT(*) FROM emr_changeset),
            (SELECT COUNT(*) FROM emr_original),
            (SELECT COUNT(*) FROM emr_changeset WHERE parties > 0 AND parties + 1 !=
                (SELECT COUNT(*) FROM emr_duty WHERE change_set_id = number))
        """
    )
    assert (change_sets, originals, unowed) == (documents, documents, 0)
    verified = site.run("verify")
    assert verified.status == 0, verified.err
    return site.sql("SELECT COUNT(*) FROM emr_snapshot")[0][0]


def test_a_load_killed_at_random_is_all_or_nothing(installation, tmp_path):
    chance, held, longest_delay, cut_short = random.Random(1), 0, 0.5, 0
    installation.run("history")
    for _ in range(5 * KILLS + 5):
        process = installation.start("load", handover(tmp_path, held))
        was_writing = installation.kill_while_writing(
            process.pid, chance.uniform(0, longest_delay), lambda p=process: p.poll() is not None
        )
        process.communicate()
        loaded = assert_whole(installation) - held
        assert loaded in (0, 1)
        if was_writing and not loaded:
            cut_short += 1
            assert installation.run("load", handover(tmp_path, held)).status == 0
        else:
            longest_delay *= 0.7  # This machine is quicker than that.
        held += 1 if was_writing else loaded
        if cut_short == KILLS:
            break
    assert cut_short == KILLS, "Too few kills landed inside a transaction to prove anything."


def test_a_worker_killed_at_random_loses_no_file_and_no_notice(installation, tmp_path):
    chance, site = random.Random(1), installation
    site.env["EMR_LEASE_SECONDS"] = "1"
    token = site.run("adduser", "olive", "--operator", "--token").out.strip()
    service = site.serve()
    (tmp_path / "contacts.csv").write_text(CONTACTS)
    site.run("load", tmp_path / "contacts.csv")
    for number in range(KILLS):
        upload = site.upload(token, handover(tmp_path, number))
        job = f"SELECT state FROM emr_job WHERE upload_id = {upload}"
        read = f"SELECT id FROM emr_job WHERE upload_id = {upload} AND progress >= 70"
        worker = wait_for(lambda: children(service).get("worker"))
        wait_for(lambda read=read: site.sql(read), interval=0.01)
        if number % 2:  # Later, while it may be sending the notices.
            time.sleep(chance.uniform(0, 1.5) ** 2)
            os.kill(worker, 9)
        else:
            site.kill_while_writing(
                worker, chance.uniform(0, 0.03), lambda job=job: site.sql(job) == [("done",)]
            )
        wait_for(lambda job=job: site.sql(job) == [("done",)], 120)
    unsent = "SELECT id FROM emr_duty WHERE notice_id IS NULL AND party != 'SETTLEMENT'"
    wait_for(lambda: not site.sql(unsent), 300)
    assert assert_whole(site) == KILLS
    mailed = {mail.get_body().get_content().replace("\r\n", "\n") for mail in site.mail()}
    assert mailed >= {body for (body,) in site.sql("SELECT body FROM emr_notice")} != set()
    cut_short = site.sql("SELECT id FROM emr_job WHERE attempts > 1 AND upload_id IS NOT NULL")
    assert cut_short, "No kill landed inside a load, so nothing was proved."


@pytest.mark.own_database
def test_a_full_disk_gives_a_clear_message_and_loses_nothing(tmp_path):
    need(shutil.which("prlimit"), "prlimit")
    with Installation(tmp_path / "home", embedded=True) as site:
        site.run("load", YEAR / "in")
        ran = site.run("load", handover(tmp_path, 900), "--partial", limits=["--fsize=300000"])
        assert (ran.status, "Traceback" in ran.err) == (1, False)
        assert "disk" in ran.err
        assert unordered(site.run("extract", "--all").table) == unordered(YEAR / "expected.csv")
        assert site.run("load", handover(tmp_path, 900), "--partial").status == 0
        assert site.run("verify").status == 0


@pytest.mark.own_database
def test_work_resumes_after_the_broker_and_the_database_stop(tmp_path):
    need(Redis.program and Postgres.initdb, "redis-server and PostgreSQL")
    with (
        Redis() as redis,
        Postgres() as postgres,
        Installation(
            tmp_path / "home", embedded=True, CELERY_BROKER_URL=redis.url, DATABASE_URL=postgres.url
        ) as site,
    ):
        token = site.run("adduser", "olive", "--operator", "--token").out.strip()
        site.serve()
        redis.stop()
        site.upload(token, handover(tmp_path, 0))
        health = wait_for(lambda: (found := site.health())["status"] != "ok" and found)
        assert [part for part, state in health.items() if state != "ok"] == ["status", "broker"]
        redis.start()
        wait_for(lambda: site.sql("SELECT * FROM emr_snapshot"))

        postgres.stop()
        assert site.health()["database"] == "down"
        with pytest.raises(HTTPError, match="503"):
            site.upload(token, handover(tmp_path, 1))
        ran = site.run("history")
        assert (ran.status, "Traceback" in ran.err, "database" in ran.err) == (1, False, True)
        handover(site.home / "inbox", 1)
        time.sleep(6)  # Long enough for the worker to try it.
        postgres.start()
        wait_for(lambda: len(site.sql("SELECT * FROM emr_snapshot")) == 2)
        wait_for(lambda: site.health()["status"] == "ok")
        assert assert_whole(site) == 2
        assert "Traceback" not in site.log.read_text(), site.log.read_text()[:5000]
