import threading
import time
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import time_machine

from emr.models import Document, Job, WorkItem
from emr.operations.intake import fetching
from emr.queries import timetable
from tests.helpers import emr, report, rows, run_job, work

KEY = "s3cretkey"
REPORT = b"BM Unit ID,Party ID,BMU Type,Effective From\n2__CALFA000,ALPHA,G,01/01/2025\n"


@pytest.fixture
def answers(db, settings, monkeypatch):
    """What the server is to say, as (status, body, stated length). The last is repeated."""
    script = []

    class Portal(BaseHTTPRequestHandler):
        def log_message(self, *_):
            pass

        def do_GET(self):
            status, body, length = script.pop(0) if len(script) > 1 else script[0]
            if not status:
                return time.sleep(1)
            self.send_response(status)
            if length:
                self.send_header("Content-Length", str(length))
            self.end_headers()
            return self.wfile.write(body)

    monkeypatch.setattr(fetching, "PAUSES", (0, 0))
    monkeypatch.setattr(fetching, "SILENCE_SECONDS", 0.5)
    with ThreadingHTTPServer(("127.0.0.1", 0), Portal) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        settings.EMR_BM_UNIT_URL = f"http://127.0.0.1:{server.server_port}/report?key={KEY}"
        yield script
        server.shutdown()


def test_a_passing_error_is_retried(answers):
    answers += [(503, b"", 0), (200, REPORT, len(REPORT))]
    assert "2 rows added" in emr("fetch").out
    assert rows() == ["ALPHA 1.00 01/01/2025"]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((200, f"<html>Sign in: {KEY}</html>".encode(), 0), "sign-in page"),
        ((200, f"Bad key {KEY}\n".encode(), 0), "no BM Unit report"),
        ((200, f"Scripting Error: {KEY}\n".encode(), 0), "refused the key"),
        ((403, b"", 0), "error 403"),
        ((500, b"", 0), "tried 3 times"),
        ((200, REPORT, len(REPORT) + 500), "cut short"),
        ((200, REPORT[:-3], 0), "cut short"),
        ((0, b"", 0), "did not answer"),
    ],
)
def test_a_failure_changes_no_rule_and_never_shows_the_key(answers, answer, cause):
    answers.append(answer)
    ran = emr("fetch")
    assert (ran.status, Document.objects.count()) == (1, 0)
    assert cause in WorkItem.objects.open().get(kind="fetch_failed").text
    assert KEY not in str([ran, Job.objects.values(), WorkItem.objects.values()])
    answers[:] = [(200, REPORT, 0)]
    assert emr("fetch").status == 0
    assert "fetch_failed" not in work()


def test_a_report_that_ends_too_many_units_waits_for_an_operator(answers):
    report("01/01/2025", "2__CALFA000,ALPHA,G,01/01/2025", "2__CBETA000,BETA,G,01/01/2025")
    answers.append((200, REPORT, 0))
    assert "held" in run_job(Job.Kind.FETCH).error
    assert (Document.objects.count(), "upload_waiting" in work()) == (1, True)


def test_the_schedule_is_weekly_and_catches_up(answers):
    answers.append((200, REPORT, 0))
    with time_machine.travel(datetime(2025, 3, 4, 9, tzinfo=UTC)):
        run_job(Job.Kind.FETCH)
    due = [
        Job.Kind.FETCH in timetable.due(datetime(2025, 3, d, 7, tzinfo=UTC)) for d in (9, 10, 27)
    ]
    assert due == [False, True, True]
