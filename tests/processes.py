"""The product as users run it: whole processes, with a home and a database of their own."""

import os
import subprocess
import sys
import time
import uuid
from urllib.parse import urlsplit

from tests.helpers import ROOT, Ran


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return result


class Installation:
    """Uses a new PostgreSQL database when the tests do, unless told to be `embedded`."""

    def __init__(self, home, *, embedded=False, **settings):
        self.home, self._started, self._database = home, [], None
        ours = ("DJANGO_", "EMR_", "DATABASE_URL", "CELERY_", "EMAIL_")
        self.env = {k: v for k, v in os.environ.items() if not k.startswith(ours)}
        self.env |= {"EMR_HOME": str(home), **settings}
        if (url := os.environ.get("DATABASE_URL")) and not embedded:
            self._database = f"emr_{uuid.uuid4().hex}"
            self._administer(f"CREATE DATABASE {self._database}")
            self.env["DATABASE_URL"] = urlsplit(url)._replace(path=f"/{self._database}").geturl()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._started:
            process.terminate()
            process.wait(60)
        if self._database:
            self._administer(f"DROP DATABASE {self._database} WITH (FORCE)")

    def _administer(self, statement):
        import psycopg

        with psycopg.connect(os.environ["DATABASE_URL"], autocommit=True) as connection:
            connection.execute(statement)

    def start(self, *arguments, **options):
        command = [sys.executable, ROOT / "manage.py", *map(str, arguments)]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        self._started.append(subprocess.Popen(command, env=self.env, text=True, **options))
        return self._started[-1]

    def run(self, *arguments, typed=""):
        process = self.start(*arguments, stdin=subprocess.PIPE)
        out, err = process.communicate(typed, timeout=300)
        return Ran(process.returncode, out, err)
