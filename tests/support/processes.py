"""Real processes for tests: started in a folder of their own, awaited by conditions, and always ended."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress

import psutil

PATIENCE = 300  # seconds; only a failing test waits this long


def wait_until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def listening_hosts(processes):
    return {
        connection.laddr.ip
        for process in processes
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    }


class Process:
    """`python ARGUMENTS`, leading a process group as a shell's job does, with its output in a file."""

    def __init__(self, arguments, folder, log, env):
        self.log = log
        with log.open("w") as output:
            self.popen = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=folder,
                env=os.environ | {name: str(value) for name, value in env.items()},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # background jobs ignore it
            )

    @property
    def output(self):
        return self.log.read_text()

    def family(self):
        parent = psutil.Process(self.popen.pid)
        return [parent, *parent.children(recursive=True)]

    def wait_until(self, condition, what):
        def met():
            ended = self.popen.poll() is not None
            value = condition()
            assert value or not ended, f"it ended before {what}:\n{self.output}"
            return value

        return wait_until(met, what)

    def wait(self):
        return self.popen.wait(PATIENCE)

    def succeed(self):
        assert self.wait() == 0, self.output
        return self.output

    def press_ctrl_c(self):
        os.killpg(self.popen.pid, signal.SIGINT)

    def end(self):
        if self.popen.poll() is None:
            for member in self.family():
                with suppress(psutil.NoSuchProcess):
                    member.kill()
            self.wait()


class Processes:
    def __init__(self, folder):
        self.folder = folder
        self.started = []

    def python(self, *arguments, **env):
        self.started.append(Process(arguments, self.folder, self.folder / f"{len(self.started)}.log", env))
        return self.started[-1]

    def orthoqr(self, *arguments, **env):
        return self.python("-m", "orthoqr", *arguments, **env)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.started:
            process.end()
