"""A worker on this machine: `python -m` this module, with the scheduler's address and a scratch folder.

It is a program of its own, because `multiprocessing` would run the user's script again in each worker.
"""

import asyncio
import gc
import logging
import os
import shutil
import sys
from threading import Thread
from typing import BinaryIO

from orthoqr.flows.execution.children import take_input

JOINED = "joined"


def main(address: str, scratch: str) -> None:
    Thread(target=_end_with_driver, args=[take_input(), scratch], daemon=True).start()
    # The collector is spared what will live to the end.
    gc.disable()
    from distributed import Worker

    import orthoqr.flows.graphs.study
    import orthoqr.flows.on_dask.worker  # noqa: F401

    gc.freeze()
    gc.enable()
    logging.disable(logging.ERROR)

    async def serve() -> None:
        async with Worker(
            address,
            nthreads=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            memory_limit=0,  # a share of the memory would pause the workers on a design that fits
            local_directory=scratch,
        ) as worker:
            print(JOINED, flush=True)
            await worker.finished()

    asyncio.run(serve())


def _end_with_driver(pipe: BinaryIO, scratch: str) -> None:
    """The input ends when the driver dies. The folder may hold a copy of the data."""
    pipe.read(1)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
