"""The operators of `model.operators` that are not linear, with their meaning there."""

from collections.abc import Sequence

from jaxcsp.budget.trace import Declined
from jaxcsp.cp.program import LIMIT, Literal, Program, Sum, repeated
from jaxcsp.model import operators

ZERO, ONE = Sum.constant(0), Sum.constant(1)


def _result(program: Program, op: str, operands: Sequence[Sum]) -> Sum:
    return program.variable([operators.bounds(op, None, [(x.lo, x.hi) for x in operands])])


def product(program: Program, a: Sum, b: Sum) -> Sum:
    for factor, other in (a, b), (b, a):
        if factor.lo == factor.hi:
            return Sum.of([(factor.lo, other)])
    for factor, other in (a, b), (b, a):
        if (factor.lo, factor.hi) == (0, 1):
            return program.choice(program.equals(factor, 1), other, ZERO)
    result, factors = _result(program, "mul", [a, b]), map(program.named, (a, b))
    program.add("int_prod", f"target{result} {repeated('exprs', factors)}")
    return result


def divided(program: Program, a: Sum, b: Sum) -> tuple[Sum, Sum]:
    """Python's quotient and remainder; both 0 for a divisor of 0. The solver's own truncate."""
    by_zero = program.equals(b, 0)
    b = program.choice(by_zero, ONE, b)
    quotient, rest = (_result(program, op, [a, b]) for op in ("floordiv", "mod"))
    program.within(a - product(program, quotient, b) - rest, [(0, 0)])
    is_positive = program.test(b, [(1, LIMIT)])
    for sign, when in (1, is_positive), (-1, ~is_positive):
        program.within(Sum.of([(sign, rest)]), [(0, LIMIT)], [when])
        program.within(Sum.of([(sign, b - rest)]), [(1, 2 * LIMIT)], [when])
    return program.choice(by_zero, ZERO, quotient), rest


def extreme(program: Program, op: str, operands: Sequence[Sum]) -> Sum:
    result, sign = _result(program, op, operands), 1 if op == "max" else -1
    target, *signed = (Sum.of([(sign, each)]) for each in (result, *operands))
    program.add("lin_max", f"target{target} {repeated('exprs', signed)}")
    return result


def element(program: Program, index: Sum, items: Sequence[Sum]) -> Sum:
    """The item, or 0 for an index out of range."""
    result, last = _result(program, "element", [index, *items]), len(items) - 1
    if index.lo < 0 or index.hi > last:
        index = program.choice(program.test(index, [(0, last)]), index, Sum.constant(last + 1))
        items = [*items, ZERO]
    listed = repeated("exprs", map(program.named, items))
    program.add("element", f"linear_index{program.named(index)} linear_target{result} {listed}")
    return result


def shifted(program: Program, op: str, a: Sum, by: Sum) -> Sum:
    """A product with a power of two, or a quotient. For a negative distance that is 0."""
    if op == "shr" and by.hi > (width := operators.signed_width(a.lo, a.hi)):
        by = extreme(program, "min", [by, Sum.constant(width)])
    if by.hi > 62:
        raise Declined("some numbers need more than 62 bits")
    if by.lo == by.hi or by.hi < 0:
        power = Sum.constant(0 if by.hi < 0 else 1 << by.hi)
    else:
        power = element(program, by, [Sum.constant(1 << k) for k in range(by.hi + 1)])
    return product(program, a, power) if op == "shl" else divided(program, a, power)[0]


def _digits(program: Program, value: Sum, width: int) -> list[Literal]:
    """Two's complement: so many digits, and then the sign."""
    if value.lo == value.hi:
        return [program.true if value.lo >> k & 1 else ~program.true for k in range(width + 1)]
    digits = [program.boolean() for _ in range(operators.signed_width(value.lo, value.hi))]
    sign = program.boolean() if value.lo < 0 else ~program.true
    program.within(value - _number(program, [*digits, sign]), [(0, 0)])
    return digits + [sign] * (width + 1 - len(digits))


def _number(program: Program, digits: Sequence[Literal]) -> Sum:
    places = [*(1 << k for k in range(len(digits) - 1)), -1 << len(digits) - 1]
    bits = (program.choice(digit, ONE, ZERO) for digit in digits)
    return Sum.of(zip(places, bits, strict=True))


def bitwise(program: Program, op: str, a: Sum, b: Sum) -> Sum:
    width = operators.signed_width(min(a.lo, b.lo), max(a.hi, b.hi))
    combine = {"bitand": program.all, "bitor": program.any, "bitxor": program.parity}[op]
    pairs = zip(_digits(program, a, width), _digits(program, b, width), strict=True)
    result = _result(program, op, [a, b])
    program.within(result - _number(program, list(map(combine, pairs))), [(0, 0)])
    return result


def popcount(program: Program, value: Sum) -> Sum:
    """The ones in its magnitude."""
    if value.lo < 0:
        value = program.choice(program.test(value, [(0, LIMIT)]), value, ZERO - value)
    digits = _digits(program, value, operators.signed_width(value.lo, value.hi))
    return Sum.of((1, program.choice(digit, ONE, ZERO)) for digit in digits)
