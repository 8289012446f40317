"""Records to and from JAX arrays, inside the caller's own transformations.

A value never loses bits: one that the caller's precision cannot hold gets a last axis of 32-bit
limbs, lowest first, in two's complement.
"""

import math
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcsp._util.arrays import padded
from jaxcsp.errors import InputError
from jaxcsp.lowering import Problem
from jaxcsp.lowering.codec import FULL, WORD, Codec, Field
from jaxcsp.lowering.gates import Gates
from jaxcsp.model import Variable
from jaxcsp.model.expression import flatten
from jaxcsp.sampling.given import Given


def _has_int64() -> bool:
    return jax.dtypes.canonicalize_dtype(np.int64) == np.int64


def unpack(problem: Problem, codec: Codec, records: Array) -> dict[str, Array]:
    """Each name's values, with the sample first. Enums are indexes."""
    rows, regions = {}, {}
    for name, field in codec.fields.items():
        first, last = codec.regions[field.width]
        if field.width not in regions:
            regions[field.width] = _split(records[first:last], field.width)
            if field.width == 1 and codec.gates:
                regions[1] = _computed(regions[1], codec.gates)
        row = (field.start - first * WORD) // field.width
        scalars = list(flatten(problem.model[name]))
        rows[name] = _typed(regions[field.width][row : row + len(scalars)], field, scalars)
    for pool in codec.pools:
        exact, loose = (
            [codec.places[number] for number in group] for group in (pool.exact, pool.loose)
        )
        wide = [[rows[name][at] for name, at in group] for group in (exact, loose)]
        for (name, at), values in zip(loose, pool.resolve(wide[0], wide[1], jnp), strict=True):
            rows[name] = rows[name].at[at].set(values.astype(rows[name].dtype))
    return {
        name: jnp.moveaxis(rows[name], 1, 0).reshape(
            records.shape[1], *field.shape, *rows[name].shape[2:]
        )
        for name, field in codec.fields.items()
    }


def words(problem: Problem, codec: Codec, records: Array) -> Array:
    """Packed samples `[sample, word]`."""
    records = records[: codec.words]
    if not codec.is_finished:
        arrays, names = unpack(problem, codec, records), {codec.places[n][0] for n in codec.loose}
        loose = {name: array for name, array in arrays.items() if name in names}
        values, known, _ = pack(problem, codec, loose, records.shape[1])
        records = records & ~known[: codec.words, None] | values[: codec.words]
    return records.T


def _computed(fields: Array, gates: Gates) -> Array:
    """`Gates.compute`, as one loop over the steps."""

    def step(bits: Array, own: tuple[Array, Array]) -> tuple[Array, None]:
        target, tests = own
        holds = (bits[tests >> 1] == (tests & 1).astype(bool)[:, None]).all(axis=0)
        return lax.dynamic_update_index_in_dim(bits, bits[target] | holds, target, 0), None

    steps = jnp.asarray(gates.targets), jnp.asarray(gates.tests)
    return lax.scan(step, fields.astype(bool), steps)[0].astype(fields.dtype)


def _split(words: Array, width: int) -> Array:
    """`[field, sample]`, or `[field, sample, limb]` for fields wider than a word."""
    if width > WORD:
        return words.reshape(len(words) * WORD // width, width // WORD, words.shape[1]).transpose(
            0, 2, 1
        )
    shifts = jnp.arange(0, WORD, width, dtype=jnp.uint32)[:, None]
    fields: Array = words[:, None] >> shifts & jnp.uint32((1 << width) - 1)
    return fields.reshape(len(words) * WORD // width, words.shape[1])


def _typed(fields: Array, field: Field, scalars: list[Variable]) -> Array:
    top = max((variable.hi for variable in scalars), default=0)
    if field.width > WORD:
        if field.width > 64 or not _has_int64():
            return fields
        return lax.bitcast_convert_type(fields, jnp.int64 if top < 1 << 63 else jnp.uint64)
    if scalars and scalars[0].is_condition:
        return fields != 0
    if field.signed:
        return (
            lax.bitcast_convert_type(fields << WORD - field.width, jnp.int32) >> WORD - field.width
        )
    return fields if top >= 1 << 31 else fields.astype(jnp.int32)


def pack(
    problem: Problem, codec: Codec, given: Mapping[str, Any], n: int
) -> tuple[Array, Any, Array]:
    """Like `Codec.pack`, for values in the forms that `unpack` gives, or in the user's own."""
    words = codec.padded_words
    arrays = {name: value for name, value in given.items() if isinstance(value, Array)}
    fixed = Given.of(
        problem, {name: value for name, value in given.items() if name not in arrays}, n
    )
    packed, known, valid = codec.pack(fixed.columns)
    rows = list(jnp.broadcast_to(padded(packed, words), (words, n)))
    possible = jnp.broadcast_to(valid, n)
    for name, value in arrays.items():
        scalars, shape = (
            list(flatten(problem.model[name])),
            getattr(problem.model[name], "shape", ()),
        )
        width = codec.position(scalars[0])[2]
        limbs, fits = _limbs(
            name, value, shape, n, width, codec.fields[codec.places[scalars[0].number][0]].signed
        )
        possible &= fits
        for index, variable in enumerate(scalars):
            word, shift, _ = codec.position(variable)
            ones = np.uint32(min((1 << width) - 1, FULL) << shift)
            for limb, bits in enumerate(limbs):
                rows[word + limb] |= bits[:, index] << shift & ones
                known[word + limb] |= ones
    records = jnp.stack(rows)
    settled = padded(known & ~codec.governed, words)[:, None]
    agrees = ((records ^ padded(codec.base, words)[:, None]) & settled == 0).all(axis=0)
    return records, known, possible & agrees


def _limbs(
    name: str, value: Array, shape: tuple[int, ...], n: int, width: int, signed: bool
) -> tuple[list[Array], Array]:
    """An array as limbs `[sample, scalar]`, and whether each sample fits the field."""
    count = -(-width // WORD)
    if value.dtype.kind not in "biu":
        raise InputError(f"{name} must be given as integers, not as {value.dtype}")
    if (
        count > 1
        and value.dtype == jnp.uint32
        and value.shape in ((*shape, count), (n, *shape, count))
    ):
        limbs = jnp.broadcast_to(value, (n, *shape, count)).reshape(n, -1, count)
        return list(jnp.moveaxis(limbs, 2, 0)), jnp.ones(n, bool)
    if value.shape not in (shape, (n, *shape)):
        raise InputError(
            f"{name} needs a value of shape {shape} or {(n, *shape)}, not {value.shape}"
        )
    value = jnp.broadcast_to(value, (n, *shape)).reshape(n, math.prod(shape))
    value = value if value.dtype.itemsize >= 4 else value.astype(jnp.int32)
    size = 8 * value.dtype.itemsize

    def above(bits: int) -> Array:
        return value >> bits if bits < size else jnp.where(value < 0, ~jnp.zeros_like(value), 0)

    spare = above(width - signed)
    fits = (spare == 0) | (signed & (value < 0) & (~spare == 0))
    return [above(WORD * limb).astype(jnp.uint32) for limb in range(count)], fits.all(axis=1)


def batch_length(problem: Problem, codec: Codec, values: Mapping[str, Any]) -> int | None:
    """How many samples some values are for, or None if they have no axis of samples."""
    for name, value in values.items():
        limbs = -(-codec.position(next(flatten(problem.model[name])))[2] // WORD)
        has_limbs = (
            limbs > 1
            and isinstance(value, Array)
            and value.dtype == jnp.uint32
            and value.shape[-1:] == (limbs,)
        )
        if np.ndim(value) - has_limbs > len(getattr(problem.model[name], "shape", ())):
            return len(value)
    return None
