"""Keeping the password of a URL out of messages, tracebacks and saved results."""

import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import unquote

#: A password may hold any sign, so it runs to the last @.
_PASSWORD = re.compile(r"(://[^/:]*):(.*)@", re.DOTALL)


def without_password(location: str) -> str:
    """A URL's `user:password@`, masked."""
    return _PASSWORD.sub(r"\1:***@", location)


@contextmanager
def hiding_password(location: str) -> Iterator[None]:
    """For our own errors, which quote a library's. Those print the place in forms of their own."""
    try:
        yield
    except Exception as error:
        for secret in {found[2], unquote(found[2])} if (found := _PASSWORD.search(location)) else ():
            written = f":{secret}@"
            error.args = tuple(
                each.replace(written, ":***@") if isinstance(each, str) else each for each in error.args
            )
            if written in "".join(traceback.format_exception(error)):
                error.__cause__ = error.__context__ = None
        raise
