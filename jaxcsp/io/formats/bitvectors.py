"""Fixed-width arithmetic and logic, on operands that are numbers or a model's expressions.

Whatever the operands' bounds decide is worked out at once, so a wrap that cannot happen leaves
no trace. Every function is total, and takes a missing cell of a dynamic array at its resting value:
what is undefined, or does not exist, is for the language's reader to say.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxcsp._util.arrays import exact_array
from jaxcsp.model import Domain, Expr, operators
from jaxcsp.model.expression import bare, constant, narrow
from jaxcsp.model.relation import Relation

Integer = int | Expr
Truth = bool | Expr

_LISTED = 4096
"""The most rows of a table that are searched for the keys of some values."""
_LAPS = 2
"""A value whose range lies in so few periods of a wrap is compared before it wraps."""


def bounds(x: Integer) -> tuple[int, int]:
    return (x.lo, x.hi) if isinstance(x, Expr) else (int(x), int(x))


def expression(x: Integer) -> Expr:
    return x if isinstance(x, Expr) else constant(x)


def _node(op: str, operands: Iterable[Integer], data: Any = None) -> Expr:
    return narrow(bare(op, [expression(x) for x in operands], data), ())


def _apply(op: str, *operands: Integer) -> Integer:
    unknown = [x for x in operands if isinstance(x, Expr)]
    if not unknown:
        return int(operators.value(op, None, [exact_array([int(x)]) for x in operands]).item())
    if len(unknown) == 1 and (cases := _two_numbers(unknown[0])):
        test, *ends = cases
        yes, no = (_apply(op, *(end if x is unknown[0] else x for x in operands)) for end in ends)
        return choose(test, yes, no)
    result = _node(op, operands)
    return result.lo if result.lo == result.hi else result


def _two_numbers(x: Expr) -> tuple[Expr, int, int] | None:
    """The test and the numbers, if it is a choice between two."""
    if x.op == "element" and len(x.args) == 3 and x.args[0].is_condition:
        test, no, yes = x.args
        if no.op == yes.op == "constant":
            return test, yes.data, no.data
    return None


def negate(test: Truth) -> Truth:
    if not isinstance(test, Expr):
        return not test
    return test.args[0] if test.op == "not" else _node("not", [test])


def _connect(op: str, decisive: bool, tests: Iterable[Truth]) -> Truth:
    kept: dict[Expr, None] = {}
    for test in tests:
        if isinstance(test, Expr):
            kept[test] = None
        elif test == decisive:
            return decisive
    if len(kept) < 2:
        return next(iter(kept), not decisive)
    return _node(op, kept)


def both(*tests: Truth) -> Truth:
    return _connect("and", False, tests)


def either(*tests: Truth) -> Truth:
    return _connect("or", True, tests)


def implies(premise: Truth, conclusion: Truth) -> Truth:
    return either(negate(premise), conclusion)


def _as_truth(x: Integer) -> Truth | None:
    if isinstance(x, Expr):
        return x if x.is_condition else None
    return bool(x) if x in (0, 1) else None


def choose(test: Truth, yes: Integer, no: Integer) -> Integer:
    if not isinstance(test, Expr):
        return yes if test else no
    if yes is no or (isinstance(yes, int) and isinstance(no, int) and yes == no):
        return yes
    if (a := _as_truth(yes)) is not None and (b := _as_truth(no)) is not None:
        if a is True or b is False:
            return either(test, b) if a is True else both(test, a)
        if a is False or b is True:
            return both(negate(test), b) if a is False else implies(test, a)
        return both(implies(test, a), either(test, b))
    return _node("element", [test, no, yes])


def select(index: Integer, items: Sequence[Integer]) -> Integer:
    """`items[index]`, or 0 if there is no such item."""
    if not isinstance(index, Expr):
        return items[index] if 0 <= index < len(items) else 0
    if any(isinstance(item, Expr) for item in items):
        return _node("element", [index, *items])
    if not any(items):
        return 0
    if list(items) == list(range(items[0], items[0] + len(items))) and within(index, len(items)):
        return add(index, items[0])
    table = Relation(np.arange(len(items))[:, None], exact_array(map(int, items)), 0)
    return _node("lookup", [index], table)


def within(x: Integer, size: int) -> bool:
    """Whether its bounds show that it is from 0 up to `size`."""
    lo, hi = bounds(x)
    return lo >= 0 and hi < size


def preimage(x: Expr, values: Domain) -> tuple[Expr, Domain]:
    """A simpler expression and a set that it is in exactly when `x` is in `values`."""
    values = values.clipped(x.lo, x.hi)
    if x.op == "add" and len(x.args) == 2 and x.args[1].op == "constant":
        by = x.args[1].data
        return preimage(x.args[0], Domain.union((a - by, b - by) for a, b in values.intervals))
    if x.op == "bitand" and x.args[1].op == "constant" and (period := x.args[1].data + 1) > 2:
        inner = x.args[0]
        laps = range(inner.lo // period, inner.hi // period + 1)
        if period.bit_count() == 1 and laps.stop - laps.start <= _LAPS:
            moved = ((a + k * period, b + k * period) for k in laps for a, b in values.intervals)
            return preimage(inner, Domain.union(moved))
    if x.op == "lookup" and len(x.args) == 1 and x.args[0].hi - x.args[0].lo < _LISTED:
        keys = exact_array(range(x.args[0].lo, x.args[0].hi + 1))
        return preimage(x.args[0], Domain.of(keys[values.holds(x.data(keys))].tolist()))
    return x, values


def member(x: Integer, intervals: Iterable[tuple[int, int]]) -> Truth:
    """Whether it lies in one of some intervals, whose ends are included."""
    values = Domain.union(intervals)
    if not isinstance(x, Expr):
        return x in values
    x, values = preimage(x, values)
    if not values.intervals or values.size == x.hi - x.lo + 1:
        return bool(values.intervals)
    if x.is_condition:
        return x if values.lo else negate(x)
    if cases := _two_numbers(x):
        return nonzero(choose(cases[0], cases[1] in values, cases[2] in values))
    if values.size == 1:
        return _node("eq", [x, values.lo])
    if len(values.intervals) == 1 and (values.lo == x.lo or values.hi == x.hi):
        return _node("le", [x, values.hi] if values.lo == x.lo else [values.lo, x])
    return _node("inside", [x], values)


def equal(a: Integer, b: Integer) -> Truth:
    if not isinstance(b, Expr):
        return member(a, [(b, b)])
    if not isinstance(a, Expr):
        return member(b, [(a, a)])
    if a is b or a.hi < b.lo or b.hi < a.lo:
        return a is b
    return _node("eq", [a, b])


def nonzero(x: Integer) -> Truth:
    return negate(equal(x, 0))


def at_most(a: Integer, b: Integer) -> Truth:
    if not isinstance(b, Expr):
        return member(a, [(bounds(a)[0], b)])
    if not isinstance(a, Expr):
        return member(b, [(a, b.hi)])
    if a is b or a.hi <= b.lo or b.hi < a.lo:
        return a.lo <= b.hi
    return _node("le", [a, b])


def less(a: Integer, b: Integer) -> Truth:
    return negate(at_most(b, a))


def distinct(items: Sequence[Integer]) -> Truth:
    if any(isinstance(item, Expr) for item in items):
        return _node("all_different", items) if len(items) > 1 else True
    return len(set(items)) == len(items)


def add(*operands: Integer) -> Integer:
    """The sum, whose constant comes last."""
    terms, offset = [], 0
    for x in operands:
        if not isinstance(x, Expr):
            offset += x
        elif x.op == "add" and len(x.args) == 2 and x.args[1].op == "constant":
            terms.append(x.args[0])
            offset += x.args[1].data
        else:
            terms.append(x)
    if not terms:
        return offset
    total = terms[0] if len(terms) == 1 else _apply("add", *terms)
    return _apply("add", total, offset) if offset else total


def multiply(a: Integer, b: Integer) -> Integer:
    if isinstance(a, Expr) and not isinstance(b, Expr):
        a, b = b, a
    if not isinstance(a, Expr) and (a == 1 or not isinstance(b, Expr)):
        return b if a == 1 else a * b
    return _apply("mul", a, b)


def subtract(a: Integer, b: Integer) -> Integer:
    return add(a, multiply(-1, b))


def _magnitude(x: Integer) -> Integer:
    # The 0 keeps the lower bound from being negative.
    return x if bounds(x)[0] >= 0 else _apply("max", x, multiply(-1, x), 0)


def quotient(a: Integer, b: Integer) -> Integer:
    """Division that rounds towards zero. A zero divisor gives 0."""
    size = _apply("floordiv", _magnitude(a), _magnitude(b))
    return choose(nonzero(bitxor(less(a, 0), less(b, 0))), multiply(-1, size), size)


def remainder(a: Integer, b: Integer) -> Integer:
    """What `quotient` leaves over, which has the sign of `a`. A zero divisor gives 0."""
    size = _apply("mod", _magnitude(a), _magnitude(b))
    return choose(less(a, 0), multiply(-1, size), size)


def modulo(a: Integer, b: Integer) -> Integer:
    """The remainder that has the sign of `b`. A zero divisor gives 0."""
    return _apply("mod", a, b)


def minimum(*operands: Integer) -> Integer:
    return _apply("min", *operands)


def maximum(*operands: Integer) -> Integer:
    return _apply("max", *operands)


def bitand(a: Integer, b: Integer) -> Integer:
    if isinstance(b, Expr) and not isinstance(a, Expr):
        a, b = b, a
    if not isinstance(b, Expr):
        if not isinstance(a, Expr) or not b:
            return b and a & b
        if b == -1 or (a.lo >= 0 and not ~b & (1 << a.hi.bit_length()) - 1):
            return a
    if (p := _as_truth(a)) is not None and (q := _as_truth(b)) is not None:
        return both(p, q)
    return _apply("bitand", a, b)


def bitor(a: Integer, b: Integer) -> Integer:
    if (p := _as_truth(a)) is not None and (q := _as_truth(b)) is not None:
        return either(p, q)
    return b if bounds(a) == (0, 0) else a if bounds(b) == (0, 0) else _apply("bitor", a, b)


def bitxor(a: Integer, b: Integer) -> Integer:
    if bounds(a) == (0, 0) or bounds(b) == (0, 0):
        return b if bounds(a) == (0, 0) else a
    if (p := _as_truth(a)) is not None and (q := _as_truth(b)) is not None:
        if p is True or q is True:
            return negate(q if p is True else p)
        return _node("xor", [p, q])
    return _apply("bitxor", a, b)


def invert(x: Integer, width: int) -> Integer:
    """The complement of an unsigned word."""
    if width == 1 and (test := _as_truth(x)) is not None:
        return negate(test)
    return subtract((1 << width) - 1, x)


def shift_left(x: Integer, by: Integer, width: int) -> Integer:
    """A number whose low `width` bits are those of the shift. `by` is not negative."""
    if not isinstance(by, Expr):
        return multiply(1 << by, x) if by < width else 0
    return _apply("shl", x, by if by.hi <= width else minimum(by, width))


def shift_right(x: Integer, by: Integer) -> Integer:
    """It keeps the sign. `by` is not negative."""
    width = operators.signed_width(*bounds(x))
    if not isinstance(by, Expr):
        return _apply("shr", x, min(by, width)) if by else x
    return _apply("shr", x, by if by.hi <= width else minimum(by, width))


def wrap(x: Integer, width: int, signed: bool = False) -> Integer:
    """The number that the low `width` bits of `x` stand for.

    >>> wrap(200, 8, signed=True), wrap(-1, 4)
    (-56, 15)
    """
    least = -(1 << width - 1) if signed else 0
    first, last = ((end - least) >> width for end in bounds(x))
    if first == last:
        return add(x, -first << width) if first else x
    return add(bitand(add(x, -least), (1 << width) - 1), least)


def field(x: Integer, low: Integer, width: int) -> Integer:
    """`width` bits from bit `low` up, as an unsigned number."""
    return wrap(shift_right(x, low), width)


def concatenate(fields: Iterable[tuple[Integer, int]]) -> Integer:
    """Unsigned words with their widths, side by side and the first highest."""
    parts, low = [], 0
    for x, width in reversed(list(fields)):
        parts.append(multiply(1 << low, x))
        low += width
    return add(*parts)


def count_ones(x: Integer) -> Integer:
    """Of an unsigned word."""
    return x if within(x, 2) else _apply("popcount", x)
