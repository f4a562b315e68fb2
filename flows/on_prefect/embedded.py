"""The process of the embedded Prefect server. `PrefectServer` runs it with `python -m`.

It touches no database before it reads a line on standard input, prints its URL once it serves, and ends when
standard input closes, as it does however the driver ends.
"""

import asyncio
import gc
import os
import socket
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path
from threading import Event, Thread
from typing import Any, BinaryIO

from filelock import FileLock

from orthoqr.flows.execution.children import take_input

SECONDS_TO_STOP = 5
#: A claim that was not renewed for so long is of a server that was killed.
SECONDS_CLAIMED = 120

#: Of the background services, a finished run needs only the one that records task runs.
_SETTINGS = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED": "false",
}


def main() -> None:
    wanted, unwanted = Event(), Event()
    Thread(target=_follow_driver, args=(take_input(), wanted, unwanted), daemon=True).start()
    home, claim = own_home(Path(os.environ["PREFECT_HOME"]), socket.gethostname())
    Thread(target=_renew, args=[claim], daemon=True).start()
    os.environ["PREFECT_HOME"] = str(home)
    os.chdir(home)  # away from the user's .env and prefect.toml
    os.environ.update(_SETTINGS)
    gc.disable()  # imports make little garbage, and looking for it slows them
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=True)
    gc.freeze()
    gc.enable()
    wanted.wait()
    asyncio.run(_serve(app, home, claim, unwanted))


def own_home(first: Path, host: str) -> tuple[Path, Path]:
    """The first home that no other machine is using now, and this process's claim to it.

    SQLite's write-ahead log works only among the processes of one machine, and nodes may share their folders.
    Each claims before it looks, so two that come at once cannot both stay.
    """
    number = 1
    while True:
        home = first if number == 1 else first.with_name(f"{first.name}-{number}")
        (claims := home / "in-use").mkdir(parents=True, exist_ok=True)
        (claim := claims / f"{os.getpid()}@{host}").touch()
        if not any(_is_anothers(each, claim) for each in claims.iterdir()):
            return home, claim
        claim.unlink()
        number += 1


def _is_anothers(claim: Path, own: Path) -> bool:
    """Both times are the file system's, so the machines' clocks need not agree."""
    with suppress(FileNotFoundError):
        if own.stat().st_mtime - claim.stat().st_mtime < SECONDS_CLAIMED:
            return claim.name.partition("@")[2] != own.name.partition("@")[2]
        claim.unlink()
    return False


def _renew(claim: Path) -> None:
    while True:
        time.sleep(SECONDS_CLAIMED / 10)
        with suppress(OSError):
            claim.touch()


def _follow_driver(pipe: BinaryIO, wanted: Event, unwanted: Event) -> None:
    if pipe.readline():
        wanted.set()
        pipe.read()
        unwanted.set()
        time.sleep(SECONDS_TO_STOP)
    os._exit(0)


async def _serve(app: Any, home: Path, claim: Path, unwanted: Event) -> None:
    import uvicorn

    await _create_database(home)
    listener = socket.create_server(("127.0.0.1", 0))
    server = uvicorn.Server(uvicorn.Config(app, lifespan="on", log_level="error"))
    serving = asyncio.create_task(server.serve([listener]))
    while not server.started and not serving.done():
        await asyncio.sleep(0.01)
    if server.started:
        print(f"http://127.0.0.1:{listener.getsockname()[1]}/api", flush=True)
        await asyncio.to_thread(unwanted.wait)
        server.should_exit = True
    await serving
    claim.unlink(missing_ok=True)
    os._exit(0)  # the database is closed, and unloading Prefect would take another second


async def _create_database(home: Path) -> None:
    """Once, since the home belongs to one release of Prefect."""
    from prefect.server.database import provide_database_interface

    database, made = home / "prefect.db", home / "database-made"
    with FileLock(home / "database.lock"):
        if not made.exists() or _is_damaged(database):
            made.unlink(missing_ok=True)
            for unusable in home.glob("prefect.db*"):
                unusable.unlink()
            await provide_database_interface().create_db()
            made.touch()


def _is_damaged(database: Path) -> bool:
    """One that is only locked, or on a disk that fails, is not; the history in it must not be deleted."""
    try:
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("select id from flow_run limit 1")
    except sqlite3.DatabaseError as error:
        return error.sqlite_errorname.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT", "SQLITE_ERROR"))
    return False


if __name__ == "__main__":
    main()
