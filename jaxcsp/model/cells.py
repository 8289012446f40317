"""Which cells of dynamic arrays an expression is about.

An expression exists where all the cells that it mentions do. That is for whoever takes it to heed:
a rule is skipped where it is missing, and a sum leaves it out. The operators know nothing of this.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jaxcsp.model.expression import Expr
    from jaxcsp.model.lengths import Length

Cells = tuple[tuple["Length", int], ...]
"""For each length, the last index that is mentioned: the cells before it exist if it does."""


def merged(groups: Iterable[Cells]) -> Cells:
    last: dict[Length, int] = {}
    for cells in groups:
        for length, index in cells:
            last[length] = max(index, last.get(length, 0))
    return tuple(last.items())


def beyond(cells: Cells, known: Cells) -> Cells:
    """Those that may be missing, even where `known` exist."""
    if not known:
        return cells
    last = dict(known)
    return tuple((length, index) for length, index in cells if index > last.get(length, -1))


def unsettled(cells: Cells, test: Expr, truth: bool = True) -> Cells:
    """Those that may be missing even where a test, such as `n > 3`, has this truth value."""
    if not cells:
        return cells
    least = least_values(test, truth)
    return tuple(
        (length, index)
        for length, index in cells
        if least.get(length.stated, 0) <= index
        or not (length.value is length.stated or least.get(length.within, 0))
    )


def least_values(test: Expr, truth: bool = True) -> dict[Expr, int]:
    """Lower bounds on some lengths, or any other values that cannot be negative, given a test."""
    least: dict[Expr, int] = {}
    stack, seen = [(test, truth)], set()
    while stack:
        expr, holds = stack.pop()
        if (id(expr), holds) in seen:
            continue
        seen.add((id(expr), holds))
        least[expr] = max(int(holds), least.get(expr, 0))
        if expr.op == "not":
            stack.append((expr.args[0], not holds))
        elif expr.op == ("and" if holds else "or"):
            stack += [(arg, holds) for arg in expr.args]
        else:
            for value, bound in _lower_bounds(expr, holds):
                least[value] = max(bound, least.get(value, 0))
    return least


def _lower_bounds(test: Expr, holds: bool) -> list[tuple[Expr, int]]:
    if test.op == "inside" and holds and test.data.intervals:
        return [(test.args[0], test.data.lo)]
    if test.op not in ("le", "eq"):
        return []
    a, b = test.args
    if test.op == "le":
        return [(b, a.lo)] if holds else [(a, b.lo + 1)]
    # A length is never negative, so one that is not 0 is at least 1.
    return [(x, y.lo if holds else int(y.lo == y.hi == 0)) for x, y in ((a, b), (b, a))]
