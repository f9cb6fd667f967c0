"""Running the web server in several processes, since Python uses one core in each."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Sequence
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

log = logging.getLogger(__name__)

_RESTART_SECONDS = 0.5


def run_in_forks(works: Sequence[Callable[[], None]]) -> None:
    """Runs each in a copy of this process, and again if it ends. They end with this process."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit())  # On exit, multiprocessing ends the copies.
    forks = [_fork(work) for work in works]
    while True:
        ended = wait([fork.sentinel for fork in forks])
        time.sleep(_RESTART_SECONDS)
        for index, fork in enumerate(forks):
            if fork.sentinel in ended:
                fork.join()
                log.warning("A web process ended with status %s. Starting another.", fork.exitcode)
                forks[index] = _fork(works[index])


def _fork(work: Callable[[], None]) -> BaseProcess:
    fork = multiprocessing.get_context("fork").Process(target=_run, args=[work], daemon=True)
    fork.start()
    return fork


def _run(work: Callable[[], None]) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the parent too, which ends us.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    work()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent, "only a fork runs this"
    parent.join()
    os._exit(0)
