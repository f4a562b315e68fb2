"""Keeping a local worker's process alive for as long as the run needs it."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from threading import Event, Lock, Thread

import dask.config

from orthoqr.flows.execution.children import APART
from orthoqr.flows.on_dask import local_worker

#: Replacements that may fail to start, one after another.
MOST_TRIES = 3
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class LocalProcess:
    """One that dies after it has joined the cluster is replaced."""

    def __init__(self, address: str, scratch: str, on_giving_up: Callable[[], None] = lambda: None) -> None:
        self._on_giving_up = on_giving_up
        self._command = [sys.executable, "-P", "-m", local_worker.__name__, address, scratch]
        self._environment = os.environ | _ONE_THREAD
        self._environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        settings = json.loads(json.dumps(dask.config.config, default=str))  # which may hold a `Path`
        self._environment["DASK_INTERNAL_INHERIT_CONFIG"] = dask.config.serialize(settings)
        #: Set once it has joined or failed. Once it is given up, `failure` is the last that it said.
        self.settled, self.failure = Event(), ""
        self._lock, self._is_wanted = Lock(), True
        self._process = self._start()
        self._keeper = Thread(target=self._keep, daemon=True)
        self._keeper.start()

    def close(self) -> None:
        with self._lock:
            self._is_wanted = False
            self._process.kill()
        self._keeper.join()

    def _start(self) -> "subprocess.Popen[str]":
        return subprocess.Popen(
            self._command,
            env=self._environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            **APART,  # the driver alone hears Ctrl-C, and stops the workers
        )

    def _keep(self) -> None:
        tries_left = 1
        while True:
            has_joined, last = self._follow()
            tries_left = MOST_TRIES if has_joined else tries_left - 1
            with self._lock:
                if not self._is_wanted:
                    return
                if not tries_left:
                    break
                self._process = self._start()
        self.failure = last
        self._on_giving_up()
        self.settled.set()

    def _follow(self) -> tuple[bool, str]:
        """Wait for the process to end. Returns whether it had joined, and the last that it said."""
        has_joined, last = False, ""
        with self._process as process:
            for line in process.stdout or ():
                last = line.strip() or last
                if last == local_worker.JOINED:
                    has_joined = True
                    self.settled.set()
        return has_joined, last or f"exit status {process.returncode}"
