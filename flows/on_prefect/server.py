"""The Prefect server of a command: the user's own where they have one, and otherwise one that we start.

Prefect's built-in temporary server is not used: it writes to the user's database, starts only after the
driver's own imports, checks its migrations every time, and outlives a killed driver.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any, cast

from orthoqr.common.errors import ClusterError
from orthoqr.common.passwords import hiding_password
from orthoqr.flows.execution.children import APART
from orthoqr.flows.execution.progress import say
from orthoqr.flows.execution.threads import in_thread

SECONDS_TO_START, SECONDS_TO_STOP = 300, 10

_NO_TELEMETRY = {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
_OR_DIRECT = "--engine direct runs without Prefect."


class PrefectServer:
    """Make it before anything heavy is imported: the server then starts while the driver reads the data."""

    def __init__(self, *, quiet: bool = True) -> None:
        self._users_own: dict[str, str | None] = {}
        self._set(**_NO_TELEMETRY)
        # The commands report errors themselves, in a line; the server still gets the whole log.
        if quiet and "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL" not in os.environ:
            self._set(PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="CRITICAL")
        self._embedded = None if os.environ.get("PREFECT_API_URL") else _Embedded()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Point Prefect at the server, and at the end wait until it has been told everything."""
        from httpx import HTTPError
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker
        from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_MAX_RETRIES, temporary_settings

        settings: dict[Any, Any] = {}
        url = PREFECT_API_URL.value()  # perhaps from a profile, which only Prefect can read
        if url or self._embedded is None:
            self._stop_embedded()
            with hiding_password(url):
                _check_answers(url)
        else:
            url = self._embedded.url
            # Ours will not come back once it is gone, and Prefect would wait minutes for it.
            settings = {PREFECT_API_URL: url, PREFECT_CLIENT_MAX_RETRIES: 2}
            direct = os.environ.get("no_proxy", os.environ.get("NO_PROXY", "")).split(",")
            self._set(no_proxy=",".join(dict.fromkeys([*direct, "127.0.0.1"])))
        with temporary_settings(settings), hiding_password(url):
            try:
                yield
            except HTTPError as error:
                cause = str(error).partition("\n")[0]
                raise ClusterError(f"The Prefect server at {url} failed: {cause}. {_OR_DIRECT}") from error
            finally:
                # In a running event loop, as a notebook's, these would only hand back something to await.
                for worker in (EventsWorker, APILogWorker):
                    in_thread(partial(worker.drain_all, timeout=SECONDS_TO_STOP)).result()

    def close(self) -> None:
        self._stop_embedded()
        while self._users_own:
            name, value = self._users_own.popitem()
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})

    def _set(self, **variables: str) -> None:
        """Until this is closed."""
        self._users_own = {name: os.environ.get(name) for name in variables} | self._users_own
        os.environ.update(variables)

    def _stop_embedded(self) -> None:
        if self._embedded is not None:
            self._embedded.close()
            self._embedded = None


class _Embedded:
    """The process that runs `embedded.py`."""

    def __init__(self) -> None:
        # A home of its own, with none of the user's settings, for each release of Prefect.
        home = Path(os.environ.get("PREFECT_HOME", "~/.prefect"), "orthoqr", version("prefect"))
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
        self._errors = TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "orthoqr.flows.on_prefect.embedded"],
            env=inherited | {"PREFECT_HOME": str(home.expanduser().absolute()), **_NO_TELEMETRY},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors,
            bufsize=0,
            **APART,  # so that it outlasts Ctrl-C long enough to record it
        )
        self._input, self._output = (
            cast(IO[bytes], self._process.stdin),
            cast(IO[bytes], self._process.stdout),
        )

    @cached_property
    def url(self) -> str:
        """It starts to serve when this is first asked for, and serves every run until it is closed."""
        say("Starting a Prefect server, which takes longer the first time.")
        with suppress(OSError):  # it has died, which on Windows is no BrokenPipeError
            self._input.write(b"start\n")
        if not wait([line := in_thread(self._output.readline)], SECONDS_TO_START).done:
            raise ClusterError(
                f"The Prefect server did not start within {SECONDS_TO_START} seconds. {_OR_DIRECT}"
            )
        if url := line.result().decode().strip():
            return url
        self._errors.seek(0)
        cause = self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        raise ClusterError(f"The Prefect server did not start: {cause}. {_OR_DIRECT}")

    def close(self) -> None:
        """One that has served has runs to record first; any other is killed at once."""
        with self._errors, self._process:
            with suppress(OSError):
                self._input.close()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(SECONDS_TO_STOP if "url" in vars(self) else 0)
            self._process.kill()


def _check_answers(url: str) -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if problem := client.api_healthcheck():
            raise ClusterError(f"The Prefect server at {url} does not answer: {problem}. {_OR_DIRECT}")
