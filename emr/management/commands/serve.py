import os
import socket
from argparse import ArgumentParser
from typing import Any

from django.conf import settings

from emr import home
from emr.management import base

_EVERYWHERE = ("0.0.0.0", "::")


class Command(base.EmrCommand):
    help = "Run the web server, the worker and the scheduler."

    def add_arguments(self, parser: ArgumentParser) -> None:
        add = parser.add_argument
        add("--demo", action="store_true", help="Use a made-up market, in a home of its own.")
        add("--host", default="127.0.0.1", help="The address to listen on (127.0.0.1).")
        add("--port", type=int, default=8000, help="The port to listen on (8000).")
        add("--only", choices=("web", "worker", "scheduler"), help="Run just one part.")

    def handle(self, *, demo: bool, host: str, port: int, only: str | None, **_: Any) -> None:
        # Imported here, so that `emr --help` does not wait for Celery.
        from emr import tasks
        from emr.service import parts, supervisor

        os.environ["EMR_HOME"] = str(home.path())
        if os.environ.get(supervisor.SUPERVISED):
            parts.end_with_parent()
        with home.set_up_lock():
            tasks.prepare_broker()
        if only == "worker":
            parts.worker()
        elif only == "scheduler":
            parts.scheduler()
        elif only == "web":
            settings.ALLOWED_HOSTS += [host, socket.gethostname()]
            supervisor.check_port(host, port)  # Or two services would share it.
            parts.web(host, port)
        else:
            supervisor.check_port(host, port)
            self._check_inbox()
            shown = "127.0.0.1" if host in _EVERYWHERE else f"[{host}]" if ":" in host else host
            lines = self._greeting(f"http://{shown}:{port}", demo)
            supervisor.Supervisor(host, port, self.say).run(lambda: self._print(lines))

    def _check_inbox(self) -> None:
        """Only a warning, as a shared drive may come back, and the rest can work without it."""
        if settings.EMR_INBOX and not os.path.isdir(settings.EMR_INBOX):  # noqa: PTH112
            self.say("EMR_INBOX is not a folder that emr can reach, so nothing is loaded from it.")

    def _greeting(self, address: str, demo: bool) -> list[str]:
        from django.contrib.auth.models import User

        from emr.demo import build

        lines = [f"emr is running at {address}/", f"Its data is in {home.path()}"]
        if demo:
            self.say("Making up a market...")
            lines += build.set_up(address)
        elif not User.objects.filter(is_staff=True).exists():
            lines.append("Nobody can sign in yet. Run: emr adduser NAME --operator")
        return [*lines, "Press Ctrl-C to stop."]

    def _print(self, lines: list[str]) -> None:
        self.stdout.write("\n".join(lines))
        self.stdout.flush()
