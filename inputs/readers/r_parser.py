"""R's serialization, versions 2 and 3. What can be data is kept; code and environments are stepped over."""

from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orthoqr.inputs.readers.r_stream import NA_INTEGER, open_stream


class Kind(IntEnum):
    """R's own numbers."""

    OTHER = 0
    SYMBOL = 1
    PAIRS = 2
    CLOSURE = 3
    ENVIRONMENT = 4
    PROMISE = 5
    CALL = 6
    SPECIAL = 7
    BUILTIN = 8
    CHARACTERS = 9
    LOGICAL = 10
    INTEGER = 13
    DOUBLE = 14
    COMPLEX = 15
    TEXT = 16
    DOTS = 17
    LIST = 19
    EXPRESSION = 20
    BYTECODE = 21
    POINTER = 22
    WEAK_REFERENCE = 23
    RAW = 24
    S4 = 25
    COMPACT = 238  # ALTREP
    REFERENCE = 255


_CHAINS = (Kind.PAIRS, Kind.CLOSURE, Kind.PROMISE, Kind.CALL, Kind.DOTS)
#: A package, a namespace or the like, of which only the name is stored.
_NAMED = (247, 248, 249)
#: NULL, the global environment and the like, of which nothing is.
_BARE = (241, 242, 250, 251, 252, 253, 254)
#: In bytecode: a chain with attributes, a repeat of an earlier chain, and a chain that will be repeated.
_WITH_ATTRIBUTES, _REPEAT, _REPEATED = (239, 240), 243, 244
_HAS_ATTRIBUTES, _HAS_TAG, _IS_LATIN1, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15

#: A string's bytes, or None for NA, and the encoding that it is marked with.
Characters = tuple[bytes | None, str | None]


@dataclass(frozen=True, eq=False)
class Node:
    kind: int
    #: An array of numbers, a list of `Characters` or of nodes, or a symbol's `Characters`.
    value: Any = None
    attributes: "Node | None" = None
    tags: list["Node | None"] = field(default_factory=list)  # the symbols that name a chain's members


_NOTHING = Node(Kind.OTHER)


def parse(content: bytes) -> tuple[Node, str | None]:
    """The file's object, and the encoding of the session that saved it."""
    parser = _Parser(content)
    stream = parser.stream
    version, _, _ = stream.integers(3)
    if version not in (2, 3):
        raise ValueError(f"version {version} is unknown")
    encoding = stream.string(stream.integer()).decode() if version == 3 else None
    root = parser.node()
    if not stream.is_spent():
        raise ValueError("more follows the object")
    return root, encoding


class _Parser:
    def __init__(self, content: bytes) -> None:
        self.stream = open_stream(content)
        self._seen: list[Node] = []  # symbols, environments and pointers, which come again by number

    def node(self, flags: int | None = None) -> Node:
        flags = self.stream.integer() if flags is None else flags
        if (kind := flags & 0xFF) in _BARE:
            return _NOTHING
        if kind == Kind.REFERENCE:
            return self._seen[(flags >> 8 or self.stream.integer()) - 1]
        if kind == Kind.SYMBOL:
            self._seen.append(Node(kind, self._characters()))
            return self._seen[-1]
        if kind in _CHAINS:
            return self._chain(flags)
        if kind == Kind.COMPACT:
            about, state, attributes = self._nodes(3)
            return replace(_expanded(about.value[0].value[0], state), attributes=attributes)
        value = self._value(kind)
        return Node(kind, value, self.node() if flags & _HAS_ATTRIBUTES else None)

    def _nodes(self, count: int) -> list[Node]:
        return [self.node() for _ in range(count)]

    def _chain(self, flags: int) -> Node:
        """In a loop, since a workspace may have more objects than Python allows nested calls."""
        kind, members, tags = flags & 0xFF, [], []
        while flags & 0xFF in _CHAINS:
            if flags & _HAS_ATTRIBUTES:
                self.node()
            tags.append(self.node() if flags & _HAS_TAG else None)
            members.append(self.node())
            flags = self.stream.integer()
        self.node(flags)
        return Node(kind, members, tags=tags)

    def _value(self, kind: int) -> Any:
        match kind:
            case Kind.LOGICAL:
                return _masked(self.stream.integers(self._length())).astype(np.bool_)
            case Kind.INTEGER:
                return _masked(self.stream.integers(self._length()))
            case Kind.DOUBLE:
                return self.stream.doubles(self._length())
            case Kind.COMPLEX:
                return self.stream.doubles(2 * self._length()).view(np.complex128)
            case Kind.TEXT:
                return [self._characters() for _ in range(self._length())]
            case Kind.LIST | Kind.EXPRESSION:
                return self._nodes(self._length())
        self._skip(kind)
        return None

    def _length(self) -> int:
        if (length := self.stream.integer()) == -1:  # a long vector's comes in two halves
            return (self.stream.integer() << 32) + self.stream.integer() % 2**32
        return length

    def _characters(self) -> Characters:
        flags, size = self.stream.integer(), self.stream.integer()
        if flags & 0xFF != Kind.CHARACTERS:
            raise ValueError("a string was due")
        text = None if size == -1 else self.stream.string(size)
        if flags & _HAS_ATTRIBUTES:  # as early releases of R wrote
            self.node()
        return text, "latin-1" if flags & _IS_LATIN1 else "utf-8" if flags & _IS_UTF8 else None

    def _skip(self, kind: int) -> None:
        if kind in (Kind.ENVIRONMENT, Kind.POINTER, Kind.WEAK_REFERENCE, *_NAMED):
            self._seen.append(_NOTHING)
        match kind:
            case Kind.ENVIRONMENT:
                self.stream.integer()  # whether it is locked
                self._nodes(4)  # its parent, frame, hash table and attributes
            case Kind.POINTER:
                self._nodes(2)
            case Kind.SPECIAL | Kind.BUILTIN:
                self.stream.string(self.stream.integer())
            case Kind.CHARACTERS:  # alone, as in a pointer
                if (size := self.stream.integer()) != -1:
                    self.stream.string(size)
            case Kind.RAW:
                self.stream.skip_bytes(self._length())
            case Kind.BYTECODE:
                self.stream.integer()  # how many of its chains are repeated
                self._skip_bytecode()
            case _ if kind in _NAMED:
                self.stream.integer()  # always zero
                self._value(Kind.TEXT)
            case _ if kind not in (Kind.S4, Kind.WEAK_REFERENCE):
                raise ValueError(f"kind {kind} is unknown")

    def _skip_bytecode(self) -> None:
        self.node()
        for _ in range(self.stream.integer()):
            if (kind := self.stream.integer()) == Kind.BYTECODE:
                self._skip_bytecode()
            else:
                self._skip_constant(kind)

    def _skip_constant(self, kind: int) -> None:
        while kind in (Kind.PAIRS, Kind.CALL, _REPEATED, *_WITH_ATTRIBUTES):
            if kind == _REPEATED:
                _, kind = self.stream.integer(), self.stream.integer()
            self._nodes(2 if kind in _WITH_ATTRIBUTES else 1)  # the last is its tag
            self._skip_constant(self.stream.integer())
            kind = self.stream.integer()
        if kind == _REPEAT:
            self.stream.integer()
        else:
            self.node()


def _masked(numbers: NDArray[np.int32]) -> NDArray[np.int32]:
    return np.ma.masked_equal(numbers, NA_INTEGER, copy=False) if NA_INTEGER in numbers else numbers


def _expanded(name: bytes, state: Node) -> Node:
    """A vector that R keeps in a short form."""
    if name.startswith(b"wrap_"):
        wrapped: Node = state.value[0]
        return wrapped
    if name in (b"compact_intseq", b"compact_realseq"):
        count, start, step = state.value
        numbers = start + step * np.arange(int(count))
        return Node(Kind.DOUBLE, numbers) if b"real" in name else Node(Kind.INTEGER, numbers.astype(np.int32))
    if name == b"deferred_string":  # what as.character() has yet to convert
        numbers = np.ma.filled(state.value[0].value.astype(np.float64), np.nan).tolist()
        return Node(Kind.TEXT, [(None if np.isnan(x) else f"{x:.15g}".encode(), None) for x in numbers])
    raise ValueError("only a package can expand it")
