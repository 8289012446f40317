"""The large steps of mini-bucket elimination, and weighted draws from its buckets.

An importance weight needs the logarithm of its draw's chance, so these draws are made in floats.
"""

from functools import partial
from itertools import accumulate
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcsp_kernels import bits

_SMALL = 4


@jax.jit
def power_sum(logs: Array, weight: Array) -> Array:
    """`weight * log(sum(exp(logs / weight)))` over a short first axis."""
    rows = [row / weight for row in logs]  # unrolled, so that it all fuses into one loop
    top = jnp.maximum.reduce(jnp.stack(rows))
    base = jnp.where(top > -jnp.inf, top, 0)
    return weight * (base + jnp.log(sum(jnp.exp(row - base) for row in rows)))


class Buckets(NamedTuple):
    """Log tables, grouped by the variable that is drawn from their sum, in the order of drawing."""

    length: Array
    buckets: Array
    """For each: its variable, that variable's size, its first table, and the end of its tables."""
    tables: Array
    """For each: its start in `logs`, the stride of its own variable, its first axis, the end."""
    axes: Array
    """For each other axis of a table: its variable and its stride."""
    logs: Array


@partial(jax.jit, static_argnames=("variables", "largest"))
def propose(
    key: Array,
    indexes: Array,
    proposal: Buckets,
    model: Buckets,
    variables: int,
    largest: int,
) -> tuple[Array, Array, Array]:
    """Draw `values[variable, sample]` from the proposal's buckets.

    Also returns the log of each one's weight in the model's tables over its chance, which is -inf
    at a dead end; and an independent number in [0, 1) with which to accept or refuse it.
    """
    values, log_chance = _draw(key, indexes, proposal, variables, largest)
    ratio = jnp.where(log_chance > -jnp.inf, _log_weight(values, model) - log_chance, -jnp.inf)
    return values, ratio, bits.uniform(key, indexes, jnp.uint32(variables), ratio.dtype)


def _log_weight(values: Array, model: Buckets) -> Array:
    def add_axis(axis: Array, cell: Array) -> Array:
        variable, stride = model.axes[axis]
        return cell + values[variable] * stride  # type: ignore[no-any-return]

    def add_bucket(number: Array, total: Array) -> Array:
        variable, _, first, end = model.buckets[number]

        def add_table(table: Array, total: Array) -> Array:
            start, stride, first_axis, end_axis = model.tables[table]
            cell = lax.fori_loop(first_axis, end_axis, add_axis, start + stride * values[variable])
            return total + bits.take(model.logs, cell)

        return lax.fori_loop(first, end, add_table, total)  # type: ignore[no-any-return]

    nothing = jnp.zeros_like(values[0], model.logs.dtype)
    return lax.fori_loop(0, model.length, add_bucket, nothing)  # type: ignore[no-any-return]


def _draw(
    key: Array, indexes: Array, program: Buckets, variables: int, largest: int
) -> tuple[Array, Array]:
    """Draw `values[variable, sample]`, bucket by bucket, for domains of up to `largest` values.

    Also returns each sample's log probability, which is -inf if it met a dead end.
    """

    def choose(room: int, values: Array, bucket: Array, uniform: Array) -> tuple[Array, Array]:
        _, size, first, end = bucket
        choices = jnp.arange(room, dtype=jnp.int32)[:, None]

        def add_table(table: Array, logits: Array) -> Array:
            start, stride, first_axis, end_axis = program.tables[table]

            def add_axis(axis: Array, cell: Array) -> Array:
                return cell + values[program.axes[axis, 0]] * program.axes[axis, 1]

            cell = lax.fori_loop(first_axis, end_axis, add_axis, jnp.full_like(values[0], start))
            return logits + bits.take(program.logs, cell + jnp.minimum(choices, size - 1) * stride)

        logits = jnp.where(choices < size, jnp.zeros_like(indexes, program.logs.dtype), -jnp.inf)
        return categorical(uniform, lax.fori_loop(first, end, add_table, logits))

    def visit(number: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (values, log_chance), bucket = state, program.buckets[number]
        operands = values, bucket, bits.uniform(key, indexes, bucket[0], log_chance.dtype)
        if largest <= 2 * _SMALL:
            value, chance = choose(largest, *operands)
        else:  # so that a few large domains do not slow all the small ones
            branches = partial(choose, _SMALL), partial(choose, largest)
            value, chance = lax.cond(bucket[1] <= _SMALL, *branches, *operands)
        return values.at[bucket[0]].set(value), log_chance + chance

    values = jnp.broadcast_to(jnp.zeros_like(indexes, jnp.int32), (variables, len(indexes)))
    start = (values, jnp.zeros_like(indexes, program.logs.dtype))
    return lax.fori_loop(0, program.length, visit, start)  # type: ignore[no-any-return]


def categorical(uniform: Array, logits: Array) -> tuple[Array, Array]:
    """A value for each column of `logits`, never an impossible one, and its log probability."""
    top = logits.max(axis=0)
    weights = jnp.exp(logits - jnp.where(top > -jnp.inf, top, 0))
    running = _running_sums(weights)
    choices = jnp.arange(len(logits), dtype=jnp.int32)[:, None]
    last = jnp.where(weights > 0, choices, 0).max(axis=0)
    value = jnp.where((running > uniform * running[-1]) & (weights > 0), choices, last).min(axis=0)
    chosen = jnp.where(choices == value, logits, -jnp.inf).max(axis=0)
    return value, jnp.where(top > -jnp.inf, chosen - top - jnp.log(running[-1]), -jnp.inf)


def _running_sums(weights: Array) -> Array:
    """`cumsum` over the first axis, as whole rows added in turn."""
    if len(weights) <= 2 * _SMALL:
        return jnp.stack(list(accumulate(weights)))
    return lax.scan(lambda total, row: (total + row,) * 2, jnp.zeros_like(weights[0]), weights)[1]
