"""Calls that may never return."""

from collections.abc import Callable
from concurrent.futures import Future
from threading import Thread
from typing import TypeVar

Answer = TypeVar("Answer")


def in_thread(call: Callable[[], Answer]) -> "Future[Answer]":
    """Unlike a pool's, this thread does not keep the process alive."""
    answer: Future[Answer] = Future()

    def attempt() -> None:
        try:
            answer.set_result(call())
        except Exception as error:
            answer.set_exception(error)

    Thread(target=attempt, daemon=True).start()
    return answer
