"""What each operator means: its value on arrays, and its range given its operands' ranges.

Every operator is total here. Where the user's operation is not (a zero divisor, an index out of
range), it yields 0, and the expression carries a separate condition that says when it is defined.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Ints, exact_array
from jaxcsp.errors import InputError

Bounds = tuple[int, int]

MAX_SHIFT = 4096
"""The furthest that a value may be shifted left."""

CONDITIONS = frozenset(
    {"eq", "le", "inside", "not", "and", "or", "xor", "all_different", "regular", "dnnf"}
)
"""The operators whose value is always a truth value."""


@dataclass(frozen=True, eq=False)
class Automaton:
    """A deterministic automaton whose states count from 0, the start. Missing moves reject."""

    moves: tuple[dict[int, int], ...]
    accepting: frozenset[int]

    def step(self, states: Ints, symbols: Ints) -> Ints:
        """The next states; -1 stands for having rejected."""
        move = np.frompyfunc(lambda at, by: self.moves[at].get(by, -1) if at >= 0 else -1, 2, 1)
        return np.asarray(move(states, symbols), np.int64)

    def accepts(self, *symbols: Ints) -> Ints:
        states = reduce(self.step, symbols, np.zeros((), np.int64))
        return np.isin(states, list(self.accepting))


def _divide(divide: Callable[[Ints, Ints], Ints]) -> Callable[[Ints, Ints], Ints]:
    return lambda a, b: np.where(b == 0, 0, divide(a, np.where(b == 0, 1, b)))


def _shift_left(a: Ints, by: Ints) -> Ints:
    if np.any(by > MAX_SHIFT):
        raise InputError(f"a value is shifted left by more than {MAX_SHIFT} bits")
    return np.where(by < 0, 0, a << np.maximum(by, 0))


def _element(index: Ints, *items: Ints) -> Ints:
    result = np.zeros(1, index.dtype)
    for position, item in enumerate(items):
        result = np.where(index == position, item, result)
    return result


def _all_different(*items: Ints) -> Ints:
    if len(items) <= 8:
        return reduce(operator.and_, (a != b for a, b in combinations(items, 2)), np.ones(1, bool))
    ordered = np.sort(np.stack(np.broadcast_arrays(*items), axis=-1))
    return np.asarray((ordered[..., 1:] != ordered[..., :-1]).all(axis=-1))


def _fold(combine: Callable[[Ints, Ints], Ints]) -> Callable[..., Ints]:
    return lambda *operands: reduce(combine, operands)


_VALUES: dict[str, Callable[..., Any]] = {
    "add": _fold(operator.add),
    "mul": operator.mul,
    "floordiv": _divide(operator.floordiv),
    "mod": _divide(operator.mod),
    "bitand": operator.and_,
    "bitor": operator.or_,
    "bitxor": operator.xor,
    "shl": _shift_left,
    "shr": lambda a, by: np.where(by < 0, 0, a >> np.maximum(by, 0)),
    "popcount": lambda a: np.frompyfunc(int.bit_count, 1, 1)(a.astype(object)),
    "min": _fold(np.minimum),
    "max": _fold(np.maximum),
    "element": _element,
    "eq": operator.eq,
    "le": operator.le,
    "not": lambda a: 1 - a,
    "and": _fold(operator.and_),
    "or": _fold(operator.or_),
    "xor": _fold(operator.xor),
    "all_different": _all_different,
}


NAMES = frozenset({*_VALUES, "lookup", "inside", "regular", "dnnf"})


def value(op: str, data: Any, operands: Sequence[Ints]) -> Ints:
    """Apply an operator to arrays of at least one axis that broadcast together, exactly."""
    arrays = [exact_array(operand) for operand in operands]
    if op == "lookup":
        result = data(*arrays)
    elif op == "inside":
        result = data.holds(*arrays)
    elif op in ("regular", "dnnf"):
        result = data.accepts(*arrays)
    else:
        if any(array.dtype == object for array in arrays) or _may_overflow(op, arrays):
            arrays = [array.astype(object) for array in arrays]
        result = _VALUES[op](*arrays)
    return exact_array(np.asarray(result))


def _may_overflow(op: str, arrays: Sequence[Ints]) -> bool:
    if op not in ("add", "mul", "shl") or not all(array.size for array in arrays):
        return False
    sizes = [max(int(array.max()), -int(array.min())) for array in arrays]
    return bounds(op, None, [(0, size) for size in sizes])[1] >= 1 << 62


def signed_width(lo: int, hi: int) -> int:
    """Bits that two's complement needs for a range, not counting the sign."""
    return max(max(hi, 0).bit_length(), max(~lo, 0).bit_length())


def bounds(op: str, data: Any, operands: Sequence[Bounds]) -> Bounds:
    """A range that holds every value of an operator whose operands lie in these ranges."""
    if op in CONDITIONS:
        return 0, 1
    los, his = [lo for lo, _ in operands], [hi for _, hi in operands]
    match op:
        case "add":
            return sum(los), sum(his)
        case "min":
            return min(los), min(his)
        case "max":
            return max(los), max(his)
        case "lookup":
            return data.bounds  # type: ignore[no-any-return]
        case "popcount":
            return 0, max(-los[0], his[0]).bit_length()
        case "element":
            reached = operands[1:][max(los[0], 0) : max(his[0] + 1, 0)]
            missed = [0] if los[0] < 0 or his[0] >= len(operands) - 1 else []
            return _hull([end for item in reached for end in item] + missed)
        case "bitand" | "bitor" | "bitxor":
            return _bitwise_bounds(op, los, his)
    return _binary_bounds(op, *operands)


def _hull(values: Sequence[int]) -> Bounds:
    return min(values), max(values)


def _bitwise_bounds(op: str, los: list[int], his: list[int]) -> Bounds:
    caps = [hi for lo, hi in zip(los, his, strict=True) if lo >= 0]
    if op == "bitand" and caps:
        return 0, min(caps)
    size = 1 << signed_width(min(los), max(his))
    return (0 if min(los) >= 0 else -size), size - 1


def _binary_bounds(op: str, a: Bounds, b: Bounds) -> Bounds:
    if op == "mul":
        return _hull([x * y for x in a for y in b])
    if op == "floordiv":
        divisors = [y for y in (*b, -1, 1) if y and b[0] <= y <= b[1]]
        return _hull([x // y for x in a for y in divisors] + [0] * (b[0] <= 0 <= b[1]))
    if op == "mod":
        hi = max(b[1] - 1, 0)
        return min(b[0] + 1, 0), min(hi, a[1]) if a[0] >= 0 else hi
    limit = MAX_SHIFT if op == "shl" else signed_width(*a)
    distances = [min(max(y, 0), limit) for y in b]
    shift = operator.lshift if op == "shl" else operator.rshift
    return _hull([shift(x, y) for x in a for y in distances] + [0] * (b[0] < 0))
