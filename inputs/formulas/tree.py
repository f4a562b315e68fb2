"""A parsed formula's shape, which bounds the number of its terms before they are written out."""

import math
from collections.abc import Callable
from typing import Any

from formulaic.parser.types import ASTNode, Token

from orthoqr.common.errors import InputError
from orthoqr.inputs.memory import check_size
from orthoqr.study.spec.study import Study

#: formulaic forms every product before it drops the repeats, at a few microseconds each.
_MOST_PRODUCTS = 5_000_000


def operations(tree: Any) -> list[ASTNode]:
    """Each before those inside it."""
    return [node for node in _nodes(tree) if isinstance(node, ASTNode)]


def leaves(tree: Any) -> list[Token]:
    return [node for node in _nodes(tree) if isinstance(node, Token)]


def _nodes(tree: Any) -> list[Any]:
    """A long sum is too deep for recursion."""
    nodes = [tree]
    for node in nodes:
        nodes.extend(node.args if isinstance(node, ASTNode) else ())
    return nodes


def check_expansion(tree: Any, formula: str, count_rows: Callable[[], int], study: Study) -> None:
    counts: dict[int, int] = {}
    products = 0
    for node in reversed(operations(tree)):
        counts[id(node)], work = _count_terms(node, [counts.get(id(part), 1) for part in node.args])
        products += work
    if products > 10_000:  # a small formula is measured exactly, later
        check_size(count_rows(), min(counts[id(tree)], 10**15), study)
    if products > _MOST_PRODUCTS:
        raise InputError(
            f"The formula {formula[:200]!r} takes over {_MOST_PRODUCTS:,} products to expand. "
            "Use a lower power, or fewer columns inside it."
        )


def _count_terms(node: ASTNode, sizes: list[int]) -> tuple[int, int]:
    """At most how many terms an operation gives from operands of these sizes, and how many products."""
    symbol = node.operator.symbol
    if symbol == "**":
        exponent = str(node.args[1])
        power = min(int(exponent), 64) if exponent.isdecimal() else 1
        base = min(sizes[0], _MOST_PRODUCTS)
        return sum(math.comb(base, k) for k in range(1, power + 1)), max(base, 2) ** power
    if symbol in ":*":
        return math.prod(sizes) + (sum(sizes) if symbol == "*" else 0), math.prod(sizes)
    return sizes[0] if symbol == "-" else sum(sizes), 0
