"""Draws from a circuit under evidence, in NumPy or JAX: weigh it upwards, then walk it downwards.

A weight is `mantissa * 2**(exponent - 32)`, in two 32-bit integers, and the mantissa is 0 or has
its top bit set. So a sample is the same in every precision and on every device, which floats
cannot promise. A *case* is one set of given values. The gates are those of `circuit`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxcsp_kernels.arrays import (
    Array,
    as_positions,
    compiled,
    namespace,
    put_rows,
    repeat,
    take,
    with_bits,
)
from jaxcsp_kernels.bits import threefry
from jaxcsp_kernels.limbs import high_product

LEAST, NEVER = -(1 << 28), -(1 << 29)
"""The exponent at which a weight stops shrinking, so that it never becomes 0; and that of 0."""
_TOP = np.uint32(1 << 31)

Weight = tuple[Array, Array]
Rows = tuple[Array, ...]


class Literals(NamedTuple):
    """For each leaf: a word of the record, the given bits of it that it governs, their values."""

    words: Array
    masks: Array
    patterns: Array

    def agreeing(self, given: Array) -> Array:
        """`[leaf, case]`, for the records `given[word, case]`."""
        return (take(given, self.words) ^ self.patterns[:, None]) & self.masks[:, None] == 0


class Circuit(NamedTuple):
    """As `circuit.Circuit`, with weights for its constants."""

    operands: Array
    mantissas: Array
    exponents: Array
    root: Array


class Odds(NamedTuple):
    """`[value, case]`: a gate takes its second branch with the chance `second / total`."""

    total: Array
    second: Array


class Descent(NamedTuple):
    """A sample reaches one gate of each *step*, and takes a *branch*: twice the gate, plus 0 or 1.

    Steps come in tiles, each after those of its parents. They count from 1, and 0 is the start.
    """

    steps: Array
    """`[tile, 3, step]`: its parent, where its gates are listed by the parent's branch, and the
    value that its gate 0 is."""
    writes: Array
    """`[3, write]`: a step, where its bits are listed by its branch, and their word."""
    kept: Array
    """For each word, the bits that the circuit does not govern."""
    lists: Array


def as_weights(logs: Array) -> Weight:
    """From natural logarithms, on the host."""
    powers = np.maximum(logs / np.log(2), LEAST)
    exponents = np.floor(powers)
    mantissas = np.minimum(np.rint(np.exp2(powers - exponents + 31)), (1 << 32) - 1)
    possible = logs > -np.inf
    return (
        np.where(possible, mantissas, 0).astype(np.uint32),
        np.where(possible, exponents + 1, NEVER).astype(np.int32),
    )


def _product(xp: Any, a: Weight, b: Weight) -> Weight:
    high, low = high_product(a[0], b[0]), a[0] * b[0]
    is_short = high < _TOP
    mantissa = xp.where(is_short, high << 1 | low >> 31, high)
    return mantissa, a[1] + b[1] - is_short.astype(np.int32)


def _sum(xp: Any, a: Weight, b: Weight) -> tuple[Array, Array, Array]:
    """The sum's mantissa and exponent, and the part of that mantissa which is b's."""
    own = [xp.where(m > 0, xp.maximum(e, LEAST), NEVER) for m, e in (a, b)]
    top = xp.maximum(*own)
    # Shifting in two parts clears a mantissa without relying on what a shift by 32 does.
    gaps = [xp.minimum(top - exponent, 32).astype(np.uint32) for exponent in own]
    x, y = (m >> (gap >> 1) >> (gap + 1 >> 1) for m, gap in zip((a[0], b[0]), gaps, strict=True))
    total = x + y
    carry = (total < x).astype(np.uint32)
    return total >> carry | carry << 31, top + carry.astype(np.int32), y >> carry


def _filled(
    xp: Any, arrays: Rows, tiles: int, width: int, visit: Callable[[Array, Rows], Rows]
) -> Rows:
    """The arrays, with the tiles of rows that they end in made one after another.

    A tile is stored a turn after it is made: fused with the store, XLA's code is not vectorised.
    """
    first = len(arrays[0]) - tiles * width

    def stored(tile: Array, arrays: Rows, made: Rows) -> Rows:
        start = first + xp.maximum(tile, 0) * width
        return tuple(put_rows(old, start, new) for old, new in zip(arrays, made, strict=True))

    def turn(tile: Array, state: tuple[Rows, Rows]) -> tuple[Rows, Rows]:
        arrays = stored(tile - 1, *state)
        return arrays, visit(tile, arrays)

    blank = tuple(array[first : first + width] for array in arrays)
    return stored(tiles - 1, *repeat(xp, tiles, turn, (arrays, blank)))


@compiled
def weigh(circuit: Circuit, literals: Literals, given: Array) -> tuple[Odds, Array]:
    """The odds at each gate, and each case's log probability to the nearest factor of 2."""
    xp, (tiles, _, width) = namespace(given, circuit.operands), circuit.operands.shape
    agrees = literals.agreeing(given)
    leaves = xp.pad(agrees, ((0, tiles * width), (0, 0)))

    def visit(tile: Array, state: Rows) -> Rows:
        a, b, c, d = ((take(state[0], own), take(state[1], own)) for own in circuit.operands[tile])
        constants = circuit.mantissas[tile][:, :, None], circuit.exponents[tile][:, :, None]
        j, k = zip(*constants, strict=True)
        return _sum(xp, _product(xp, _product(xp, a, b), j), _product(xp, _product(xp, c, d), k))

    ones = leaves.astype(np.uint32)
    first = ones << 31, leaves.astype(np.int32), ones & 0
    total, exponents, second = _filled(xp, first, tiles, width, visit)
    logs = (exponents[circuit.root] - 1).astype(np.float32) * np.float32(np.log(2))
    return Odds(total, second), xp.where(total[circuit.root] > 0, logs, np.float32(-np.inf))


@compiled
def draw(key: Array, indexes: Array, descent: Descent, odds: Odds, others: Array) -> Array:
    """Records `[word, sample]`, with one case for all or one for each. `others` has the rest."""
    xp, (tiles, _, width) = namespace(key, indexes, others, odds.total), descent.steps.shape
    numbers = xp.arange(width, dtype=np.int32)[:, None]

    def of_case(table: Array, values: Array) -> Array:
        if table.shape[1] == 1:
            return take(table[:, 0], values)
        if xp is np:
            return np.take_along_axis(table, np.minimum(values, len(table) - 1), 0)
        return xp.take_along_axis(table, values, 0, mode="clip")

    def listed(branches: Array, steps: Array, starts: Array) -> Array:
        return take(descent.lists, as_positions(starts[..., None] + take(branches, steps)))

    def visit(tile: Array, state: Rows) -> Rows:
        parents, starts, firsts = descent.steps[tile]
        gates = listed(state[0], parents, starts).astype(np.int32)
        total, second = (of_case(table, firsts[:, None] + gates) for table in odds)
        toss = threefry(key, indexes[None], tile * width + numbers)[0]
        taken = high_product(toss, total) < second
        return (2 * gates + taken.astype(np.int32),)

    # Under `shard_map`, a loop's first state has to vary across devices wherever its last does.
    zeros = ((indexes | key[0] | odds.total[0]) & 0).astype(np.int32)
    (branches,) = _filled(xp, (xp.tile(zeros[None], (1 + tiles * width, 1)),), tiles, width, visit)
    steps, starts, words = descent.writes
    kept = others & descent.kept[: len(others), None] | zeros.astype(np.uint32)[None]
    return with_bits(kept, words, listed(branches, steps, starts))


@compiled
def draw_in_pieces(
    key: Array, tables: tuple[Circuit, Literals, Descent], pieces: tuple[Array, Array, Array]
) -> tuple[Array, Array]:
    """`weigh` and `draw` in JAX, for stacks of indexes, given records and others, one at a time."""
    from jax import lax

    def one(piece: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        odds, logs = weigh(*tables[:2], piece[1])
        return draw(key, piece[0], tables[2], odds, piece[2]), logs

    return lax.map(one, pieces)  # type: ignore[no-any-return]
