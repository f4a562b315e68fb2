"""A real `dask scheduler` and real `dask worker`s on loopback."""

import json
from contextlib import contextmanager

from distributed import Client

from support.pipeline import LONG, entries, fit, long_frame
from support.processes import Processes, wait_until

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    """Its processes run in a folder of their own, which holds no data and no cache."""

    def __init__(self, processes, scheduler_env=None):
        self.processes, self.workers = processes, {}
        contact = processes.folder / "scheduler.json"
        flags = (*LOOPBACK, "--port", "0", "--scheduler-file", contact)
        self.scheduler = processes.python("-m", "dask", "scheduler", *flags, **scheduler_env or {})
        self.scheduler.wait_until(
            lambda: contact.exists() and contact.read_text().endswith("}"), "it listened"
        )
        self.address = json.loads(contact.read_text())["address"]
        self.client = Client(self.address, set_as_default=False, timeout=120)

    def add_worker(self, **env):
        name = f"worker-{len(self.processes.started)}"
        flags = ("--no-nanny", "--nthreads", "1", "--name", name, "--local-directory", self.processes.folder)
        worker = self.processes.python(
            "-m", "dask", "worker", self.address, *LOOPBACK, *flags, OPENBLAS_NUM_THREADS=2, **env
        )
        self.workers[name] = worker

    def kill_worker(self):
        self.workers.popitem()[1].end()

    def keep(self, count):
        self.workers = {name: worker for name, worker in self.workers.items() if worker.popen.poll() is None}
        while len(self.workers) != count:
            self.add_worker() if len(self.workers) < count else self.kill_worker()
        wait_until(lambda: self.addresses().keys() == self.workers.keys(), "the workers")

    def addresses(self):
        return {
            worker["name"]: address for address, worker in self.client.scheduler_info()["workers"].items()
        }

    def tasks(self):
        return self.client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))


@contextmanager
def running_cluster(folder):
    fit()  # compiles the kernels, so that the workers need not
    with Processes(folder) as processes:
        started = Cluster(processes)
        with started.client:
            yield started


def start_long_run(pool, client, cache):
    """A run that has stored its first Lassos and has more to do."""
    run = pool.submit(fit, long_frame(), **LONG, client=client, cache=cache)
    wait_until(lambda: run.done() or entries(cache, "weighted_lasso"), "the first Lassos")
    assert not run.done(), run.exception()
    return run
