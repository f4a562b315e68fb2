"""Lines of styled text, and how they reach a terminal. It loads nothing heavy."""

from collections.abc import Iterable
from dataclasses import dataclass

from rich.console import Console
from rich.text import Text


@dataclass(frozen=True)
class Line:
    text: str = ""
    style: str = ""


def print_lines(lines: Iterable[Line], console: Console) -> None:
    text = Text()
    for line in lines:
        printable = line.text.encode(console.encoding, "backslashreplace").decode(console.encoding)
        text.append(printable + "\n", line.style)
    console.print(text, soft_wrap=True, end="")
