"""Forward sampling from dense buckets, in 32-bit integers, for NumPy and JAX arrays alike.

Most variables are drawn by a search in a row of thresholds. Where those would take too much room,
the row is worked out for each sample, from mantissas and exponents. Integer arithmetic is the same
on every device and in every mode, where floats and their exponentials are not.
"""

from typing import NamedTuple

import numpy as np

from jaxcsp_kernels.arrays import Array, compiled, namespace, put_rows, repeat, take
from jaxcsp_kernels.bits import threefry
from jaxcsp_kernels.limbs import high_product

CERTAIN = np.uint32((1 << 32) - 1)
"""The threshold that no noise reaches."""
LEAST_EXPONENT = -(1 << 29)


class Steps(NamedTuple):
    """A step draws some buckets' variables, which depend only on those of earlier steps.

    A bucket reads a row of each of its tables: at the table's start, plus each parent's value times
    a stride.
    """

    firsts: Array
    """`[step]`: the first of the neighbouring rows of `values` that it draws."""
    sizes: Array
    """`[step, bucket]`"""
    starts: Array
    """`[step, table, bucket]`"""
    strides: Array
    """`[step, table, bucket]`: those of the bucket's own variable."""
    parents: Array
    """`[step, axis, table, bucket]`: rows of `values`."""
    parent_strides: Array
    choices: Array
    """The values of the largest domain."""


class Weights(NamedTuple):
    """Each is `mantissa * 2 ** (exponent - 31)`. A mantissa is 0, or has its top bit set."""

    mantissas: Array
    exponents: Array


class Writes(NamedTuple):
    """Where values go in records."""

    rows: Array
    """`[slot, written word]`: a row of `values`."""
    starts: Array
    """Where `patterns` has the bits for each of that row's values."""
    patterns: Array
    sources: Array
    """For each word of a record, its written word. The last one is blank."""


@compiled
def begin(key: Array, indexes: Array, start: Array) -> Array:
    """`values[row, sample]`, all as at the start. They are laid out on devices as draws will be."""
    return start[:, None] | (indexes & key[0] & 0).astype(start.dtype)[None]


@compiled
def draw(key: Array, indexes: Array, values: Array, steps: Steps, tables: Array | Weights) -> Array:
    """`values`, with the rows of these steps drawn. NumPy's are drawn in place.

    The tables are weights to multiply, or else one of thresholds for each bucket.
    """
    xp = namespace(key, indexes, values, steps.firsts)
    choose = _by_weights if isinstance(tables, Weights) else _by_thresholds

    def step(number: Array, values: Array) -> Array:
        own = Steps._make([*(each[number] for each in steps[:-1]), steps.choices])
        offsets = take(values, own.parents) * own.parent_strides[..., None]
        cells = own.starts[..., None] + offsets.sum(axis=0, dtype=np.int32)
        rows = own.firsts + xp.arange(len(own.sizes), dtype=np.int32)
        drawn = choose(threefry(key, indexes[None], rows[:, None])[0], own, cells, tables)
        return put_rows(values, own.firsts, drawn.astype(values.dtype))

    return repeat(xp, len(steps.firsts), step, values)


def _by_thresholds(noise: Array, step: Steps, cells: Array, thresholds: Array) -> Array:
    """How many of its row's rising thresholds the noise reaches, by bisection."""
    xp, rounds = namespace(noise), (len(step.choices) - 1).bit_length()
    noise = xp.minimum(noise, CERTAIN - 1)

    def halve(number: Array, value: Array) -> Array:
        higher = value + (np.int32(1 << rounds - 1) >> xp.asarray(number, np.int32))
        threshold = take(thresholds, cells[0] + (higher - 1) * step.strides[0][:, None])
        return xp.where((higher < step.sizes[:, None]) & (threshold <= noise), higher, value)

    return repeat(xp, rounds, halve, xp.zeros_like(noise, np.int32))


def _by_weights(noise: Array, step: Steps, cells: Array, weights: Weights) -> Array:
    xp, choices = namespace(noise), step.choices[:, None, None]

    def row(table: Array) -> Weights:
        own = cells[table][None] + choices * step.strides[table][None, :, None]
        return Weights(*(take(each, own) for each in weights))

    def times_next(table: Array, so_far: Weights) -> Weights:
        return _product(so_far, row(table + 1))

    joint = repeat(xp, len(cells) - 1, times_next, row(0))
    amounts = _as_integers(joint, choices < step.sizes[None, :, None])
    thresholds = amounts.cumsum(axis=0, dtype=np.uint32)
    return (thresholds <= high_product(noise, thresholds[-1])[None]).sum(axis=0, dtype=np.int32)


def _product(a: Weights, b: Weights) -> Weights:
    mantissas = high_product(a.mantissas, b.mantissas)
    carry = mantissas >> 31
    exponents = a.exponents + b.exponents + carry.astype(np.int32)
    return Weights(mantissas << (carry ^ 1), namespace(carry).maximum(exponents, LEAST_EXPONENT))


def _as_integers(weights: Weights, exists: Array) -> Array:
    """Integers in the same proportions along the first axis, whose sum nearly fills 32 bits."""
    xp = namespace(*weights)
    exponents = xp.where(exists & (weights.mantissas > 0), weights.exponents, 2 * LEAST_EXPONENT)
    below = exponents.max(axis=0, keepdims=True) - exponents
    aligned = weights.mantissas >> xp.minimum(below, 32).astype(np.uint32)
    # The sum is less than `bound << spare`, so `excess` is at least its number of bits past 32.
    spare = len(aligned).bit_length()
    bound = ((aligned >> spare) + 1).sum(axis=0, dtype=np.uint32, keepdims=True)
    excess = sum((bound >> (31 - bit) > 0).astype(np.uint32) for bit in range(spare))
    return aligned >> excess


@compiled
def write(records: Array, values: Array, writes: Writes) -> Array:
    """Records `[word, sample]`, with the bits of the values set."""
    bits = take(writes.patterns, writes.starts[:, :, None] + take(values, writes.rows))
    return records | take(bits.sum(axis=0, dtype=np.uint32), writes.sources)
