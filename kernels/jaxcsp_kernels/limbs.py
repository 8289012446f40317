"""Integers of any width, in NumPy or JAX.

A number is a list of *limbs*: arrays of one unsigned type that broadcast together, lowest first.
Arithmetic is modulo the size of the list, so it serves two's complement too. With one limb, each
function is the native operation.
"""

from collections.abc import Callable
from functools import reduce
from operator import and_, or_, xor
from typing import Any

import numpy as np

from jaxcsp_kernels.arrays import Array, namespace, repeat

Limbs = list[Array]

UNSIGNED: dict[int, Any] = {8: np.uint8, 16: np.uint16, 32: np.uint32, 64: np.uint64}
_SIGNED: dict[int, Any] = {1: np.int8, 2: np.int16, 4: np.int32, 8: np.int64}


def limb_bits(a: Limbs) -> int:
    return 8 * a[0].dtype.itemsize  # type: ignore[no-any-return]


def as_signed(limb: Array) -> Array:
    return limb.view(_SIGNED[limb.dtype.itemsize])


def _zero(a: Limbs) -> Array:
    return np.zeros((1,) * a[0].ndim, a[0].dtype)


def _beyond(a: Limbs, signed: bool) -> Array:
    """The limb that repeats for ever above the last."""
    return (as_signed(a[-1]) >> limb_bits(a) - 1).view(a[0].dtype) if signed else _zero(a)


def resize(a: Limbs, signed: bool, size: int, widest: int) -> Limbs:
    """A number cut or extended to `size` bits: one limb, or several of `widest` bits."""
    bits = min(size, widest)
    if bits != limb_bits(a):
        a = [(as_signed(a[0]) if signed else a[0]).astype(UNSIGNED[bits])]
    missing = size // bits - len(a)
    return a + [_beyond(a, signed)] * missing if missing > 0 else a[: size // bits]


def _limbwise(operation: Callable[[Array, Array], Array]) -> Callable[[Limbs, Limbs], Limbs]:
    return lambda a, b: list(map(operation, a, b))


bitand, bitor, bitxor = map(_limbwise, (and_, or_, xor))


def add(a: Limbs, b: Limbs) -> Limbs:
    total = [a[0] + b[0]]
    if len(a) > 1:
        carry = total[0] < a[0]
        for x, y in zip(a[1:], b[1:], strict=True):
            partial = x + y
            total.append(partial + carry.astype(x.dtype))
            if len(total) < len(a):
                carry = (partial < x) | (total[-1] < partial)
    return total


def subtract(a: Limbs, b: Limbs) -> Limbs:
    difference = [a[0] - b[0]]
    if len(a) > 1:
        borrow = a[0] < b[0]
        for x, y in zip(a[1:], b[1:], strict=True):
            partial = x - y
            difference.append(partial - borrow.astype(x.dtype))
            if len(difference) < len(a):
                borrow = (x < y) | (partial < difference[-1])
    return difference


def negate(a: Limbs) -> Limbs:
    return subtract([_zero(a)] * len(a), a)


def high_product(x: Array, y: Array) -> Array:
    """The limb that `x * y` drops, from products of half limbs."""
    half = 4 * x.dtype.itemsize
    ones = x.dtype.type((1 << half) - 1)
    x0, x1, y0, y1 = x & ones, x >> half, y & ones, y >> half
    middle = x1 * y0 + (x0 * y0 >> half)
    return x1 * y1 + (middle >> half) + (x0 * y1 + (middle & ones) >> half)


def multiply(a: Limbs, b: Limbs, count: int) -> Limbs:
    """The lowest `count` limbs of a product. A factor with fewer limbs is unsigned."""
    product: dict[int, Array] = {}
    for i, x in enumerate(a[:count]):
        carry = None
        for place, y in enumerate(b[: count - i], i):
            low, high = x * y, high_product(x, y) if place + 1 < count else None
            for term in product.get(place), carry:
                if term is not None:
                    low = low + term
                    high = None if high is None else high + (low < term).astype(low.dtype)
            product[place], carry = low, high
        if carry is not None:
            product[i + len(b)] = carry
    return [product[place] if place in product else _zero(a) for place in range(count)]


def equal(a: Limbs, b: Limbs) -> Array:
    return reduce(and_, (x == y for x, y in zip(a, b, strict=True)))


def at_most(a: Limbs, b: Limbs, signed: bool = False) -> Array:
    if signed:
        a, b = [*a[:-1], as_signed(a[-1])], [*b[:-1], as_signed(b[-1])]
    holds = a[0] <= b[0]
    for x, y in zip(a[1:], b[1:], strict=True):
        holds = (x < y) | (x == y) & holds
    return holds


def select(condition: Array, yes: Limbs, no: Limbs) -> Limbs:
    """`where`, for a condition that is 0 or 1. NumPy's own would mispredict a branch on each."""
    xp = namespace(condition, *yes, *no)
    if xp is not np:
        return [xp.where(condition.astype(bool), x, y) for x, y in zip(yes, no, strict=True)]
    mask = -condition.astype(yes[0].dtype)
    return [y ^ (x ^ y) & mask for x, y in zip(yes, no, strict=True)]


def minimum(a: Limbs, b: Limbs, signed: bool = False) -> Limbs:
    if len(a) == 1 and not signed:
        return [namespace(*a, *b).minimum(*a, *b)]
    return select(at_most(a, b, signed), a, b)


def maximum(a: Limbs, b: Limbs, signed: bool = False) -> Limbs:
    if len(a) == 1 and not signed:
        return [namespace(*a, *b).maximum(*a, *b)]
    return select(at_most(a, b, signed), b, a)


def _drop_limbs(a: Limbs, fill: Array, by: Array, least: int, most: int) -> tuple[Limbs, Array]:
    """Drop the first `by // bits` limbs, which is from `least` to `most`. Also `by % bits`."""
    bits, count = limb_bits(a), len(a)
    if most == 0:
        return a, by.astype(a[0].dtype)
    least, most = min(least, count), min(most, count)
    a = a[least:] + [fill] * least
    whole = namespace(by).minimum(by.astype(np.uint32) >> bits.bit_length() - 1, most) - least
    for power in range((most - least).bit_length()):
        a = select(whole >> power & 1, a[1 << power :] + [fill] * (1 << power), a)
    return a, (by & bits - 1).astype(a[0].dtype)


def shift_left(a: Limbs, by: Array, least: int, most: int) -> Limbs:
    """`a << by`, where `by` spans from `least` to `most` whole limbs."""
    falling, part = _drop_limbs(a[::-1], _zero(a), by, least, most)
    a = falling[::-1]
    if len(a) == 1:
        return [a[0] << part]
    rest = limb_bits(a) - 1 - part  # in two moves, since a shift by a whole limb is not portable
    return [a[0] << part, *(a[i] << part | a[i - 1] >> 1 >> rest for i in range(1, len(a)))]


def shift_right(a: Limbs, by: Array, least: int, most: int, signed: bool = False) -> Limbs:
    """`a >> by`, where `by` spans from `least` to `most` whole limbs."""
    a, part = _drop_limbs(a, _beyond(a, signed and most > 0), by, least, most)
    top = (as_signed(a[-1]) >> as_signed(part)).view(part.dtype) if signed else a[-1] >> part
    if len(a) == 1:
        return [top]
    rest = limb_bits(a) - 1 - part
    return [*(a[i] >> part | a[i + 1] << 1 << rest for i in range(len(a) - 1)), top]


def _count_ones(limb: Array) -> Array:
    return namespace(limb).bitwise_count(limb).astype(np.uint32)


def popcount(a: Limbs) -> Array:
    return sum(map(_count_ones, a[1:]), _count_ones(a[0]))


def bit_length(a: Limbs) -> Array:
    """Of an unsigned number, as uint32."""
    bits, lengths = limb_bits(a), []
    for place, limb in enumerate(a):
        for power in range(bits.bit_length() - 1):
            limb = limb | limb >> (1 << power)
        below = (limb & 1).astype(np.uint32) * (place * bits) if place else 0
        lengths.append(_count_ones(limb) + below)
    return reduce(namespace(*a).maximum, lengths)


def divide(a: Limbs, b: Limbs) -> tuple[Limbs, Limbs]:
    """The quotient and remainder of unsigned numbers, where `b` is not 0.

    This is Knuth's Algorithm D (TAOCP 4.3.1) with digits of half a limb, so that the native
    division can estimate each digit.
    """
    count, half, zero, xp = len(a), limb_bits(a) // 2, _zero(a), namespace(*a, *b)
    if count == 1:
        quotient = a[0] // b[0]
        return [quotient], [a[0] - quotient * b[0]]
    scale = 2 * half * count - bit_length(b)
    divisor = [*shift_left(b, scale, 0, count - 1), zero]
    leading, largest = divisor[-2] >> half, zero + zero.dtype.type((1 << half) - 1)

    def next_digit(_: Any, both: Limbs) -> Limbs:
        """The dividend moves up into the remainder, and the quotient fills in behind it."""
        digit = xp.minimum(both[-1] // leading, largest)
        both = shift_left([*both, zero], zero + half, 0, 0)
        remainder = subtract(both[count:], multiply([digit], divisor[:-1], count + 1))
        for _ in range(2):  # the estimate is at most 2 too large
            negative = _beyond(remainder, True)
            remainder, digit = add(remainder, [x & negative for x in divisor]), digit + negative
        return [both[0] | digit, *both[1:count], *remainder[:-1]]

    both = shift_left(a + [zero] * count, scale, 0, count - 1)
    everywhere = reduce(or_, both) & 0  # since the state of a JAX loop cannot change its shape
    both = repeat(xp, 2 * count, next_digit, [limb | everywhere for limb in both])
    return both[:count], shift_right(both[count:], scale, 0, count - 1)
