"""The process of the embedded Prefect server. `PrefectServer` runs it with `python -m`.

It touches no database before it reads a line on standard input, prints its URL once it serves, and ends when
standard input closes, as it does however the driver ends.
"""

import asyncio
import gc
import os
import socket
import sqlite3
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from threading import Event, Thread
from typing import Any

from filelock import FileLock

SECONDS_TO_STOP = 5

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
    Thread(target=_follow_driver, args=(wanted, unwanted), daemon=True).start()
    home = own_home(Path(os.environ["PREFECT_HOME"]), socket.gethostname())
    os.environ["PREFECT_HOME"] = str(home)
    os.chdir(home)  # away from the user's .env and prefect.toml
    os.environ.update(_SETTINGS)
    gc.disable()  # imports make little garbage, and looking for it slows them
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=True)
    gc.freeze()
    gc.enable()
    wanted.wait()
    asyncio.run(_serve(app, home, unwanted))


def own_home(wanted: Path, host: str) -> Path:
    """The first machine to use a home keeps it, and each other gets one beside it.

    SQLite's write-ahead log works only among the processes of one machine, and nodes may share their folders.
    """
    wanted.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError), (wanted / "machine").open("x") as claim:
        claim.write(host)
    if (wanted / "machine").read_text() == host:
        return wanted
    home = wanted.with_name(f"{wanted.name}-{host}")
    home.mkdir(exist_ok=True)
    return home


def _follow_driver(wanted: Event, unwanted: Event) -> None:
    if sys.stdin.readline():
        wanted.set()
        sys.stdin.read()
        unwanted.set()
        time.sleep(SECONDS_TO_STOP)
    os._exit(0)


async def _serve(app: Any, home: Path, unwanted: Event) -> None:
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
