"""The web server, the worker and the scheduler. Each runs until it is stopped."""

import os
import socket
import sys
import threading
import time
import warnings
from functools import partial
from importlib import import_module
from typing import Any

from celery.beat import Scheduler
from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.db import connections
from waitress import serve
from waitress.adjustments import Adjustments

from emr.formats.parsing import limits
from emr.operations import health
from emr.service.forks import run_in_forks
from emr.tasks import app, has_backlog

_PULSE_SECONDS = 2


def web(host: str, port: int) -> None:
    behind_proxy = {
        "trusted_proxy": os.environ.get("EMR_TRUSTED_PROXY") or "127.0.0.1",
        "trusted_proxy_headers": {"x-forwarded-for", "x-forwarded-proto"},
    }
    run = partial(
        serve,
        get_wsgi_application(),
        threads=12,
        ident="emr",
        max_request_body_size=limits.FILE_BYTES,
        **(behind_proxy if settings.EMR_URL else {}),
    )
    if settings.EMR_WEB_PROCESSES == 1 or sys.platform != "linux":
        run(host=host, port=port)
        return
    import_module(settings.ROOT_URLCONF)  # Before the fork, so that they share the rate limits.
    connections.close_all()  # They must not share one.
    run_in_forks(
        [partial(run, sockets=_listen(host, port)) for _ in range(settings.EMR_WEB_PROCESSES)]
    )


def _listen(host: str, port: int) -> list[socket.socket]:
    """Linux spreads connections over the sockets on one port. A name can have two addresses."""
    return [
        socket.create_server(address, family=family, reuse_port=True)
        for family, _, _, address in Adjustments(host=host, port=port).listen
    ]


def worker() -> None:
    os.environ["CELERY_SKIP_CHECKS"] = "1"
    warnings.filterwarnings("ignore", "You're running the worker with superuser")  # About pickle.
    threading.Thread(target=_keep_pulse, daemon=True).start()
    # Threads, and a scheduler of its own, so that Windows can run it too.
    options = "--pool threads --concurrency 6 --without-gossip --without-mingle --without-heartbeat"
    app.worker_main(["--quiet", "worker", *options.split()])


def scheduler() -> None:
    app.Beat(scheduler=_Scheduler, max_interval=_PULSE_SECONDS, quiet=True).run()


class _Scheduler(Scheduler):
    """Keeps no file of its own: what is due is worked out from the jobs."""

    def tick(self, *args: Any, **kwargs: Any) -> Any:
        health.pulse(health.SCHEDULER)
        return super().tick(*args, **kwargs)

    def apply_entry(self, *args: Any, **kwargs: Any) -> None:
        if not has_backlog():
            super().apply_entry(*args, **kwargs)

    def _ensure_connected(self) -> Any:
        return self.connection  # Waiting for a stopped broker would silence our own pulse.


def _keep_pulse() -> None:
    while True:
        health.pulse(health.WORKER)
        time.sleep(_PULSE_SECONDS)


def end_with_parent() -> None:
    """The supervisor holds our standard input open, so end of input means that it has died."""
    # On Windows, loading a library such as NumPy waits for any read of standard input itself.
    pipe, nothing = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)

    def watch() -> None:
        os.read(pipe, 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
