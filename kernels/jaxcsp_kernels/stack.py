"""Exact draws from a d-DNNF, for NumPy and JAX arrays alike.

Samples take different ways through it, so each has a stack of its own. In one step every sample
does one *instruction*: it picks a branch, sets some bits of one word, and notes what is left to do.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxcsp_kernels.arrays import Array, as_positions, compiled, namespace, repeat, take
from jaxcsp_kernels.bits import threefry
from jaxcsp_kernels.conditional import Circuit, Literals, Odds, weigh
from jaxcsp_kernels.limbs import high_product


class Program(NamedTuple):
    """Instruction 0 does nothing, and is where a sample stays once it is done."""

    odds: Array
    """For each instruction, its row of the odds."""
    branches: Array
    """`[5, 2 * instruction + branch]`: a word, the bits to set, those to set at random, the next
    instruction, and one for later."""
    start: Array
    steps: Array
    """As many entries as the longest way has steps."""
    depth: Array
    """As many as the stack needs."""


@compiled
def draw(key: Array, indexes: Array, program: Program, odds: Odds, records: Array) -> Array:
    """The records `[word, sample]` with the circuit's bits set, under one case or one for each."""
    xp, samples = namespace(key, indexes, records, odds.total), len(indexes)
    columns = as_positions(xp.arange(samples))
    words, ones, free, onward, later = program.branches

    def step(_: Any, state: tuple[Array, ...]) -> tuple[Array, ...]:
        at, top, stack, flat = state
        if xp is np and not at.any():
            return state
        rows = as_positions(take(program.odds, at))
        if odds.total.shape[1] > 1:
            rows = rows * samples + columns
        total, second = (take(table.reshape(-1), rows) for table in odds)
        # A sample meets an instruction at most once, so each has a stream of its own.
        toss, noise = threefry(key, indexes, at)
        branch = 2 * at + (high_product(toss, total) < second)
        bits = take(ones, branch) | noise & take(free, branch)
        flat = _put(flat, as_positions(take(words, branch)) * samples + columns, bits, adding=True)
        at, waiting = (as_positions(take(each, branch)) for each in (onward, later))
        stack = _put(stack, top + samples, waiting)
        top = top + samples * (waiting > 0)
        is_leaf = at == 0
        return (
            xp.where(is_leaf, take(stack, top), at),
            top - samples * (is_leaf & (top >= samples)),
            stack,
            flat,
        )

    # Under `shard_map`, a loop's first state has to vary across devices wherever its last does.
    nothing = (indexes | key[0] | odds.total[0] | records[0]) & 0
    zeros, flat = as_positions(nothing), (records | nothing).reshape(-1)
    first = zeros + as_positions(program.start), zeros + columns, xp.tile(zeros, len(program.depth))
    return repeat(xp, len(program.steps), step, (*first, flat))[-1].reshape(records.shape)


def _put(array: Array, places: Array, values: Array, adding: bool = False) -> Array:
    """Set or add to some different places. NumPy's array changes in place."""
    if isinstance(array, np.ndarray):
        array[places] = array.take(places) + values if adding else values
        return array
    change = array.at[places].add if adding else array.at[places].set
    return change(
        values, mode="promise_in_bounds", unique_indices=True, wrap_negative_indices=False
    )


@compiled
def draw_given(
    key: Array, tables: tuple[Circuit, Literals, Program], samples: tuple[Array, Array, Array]
) -> tuple[Array, Array]:
    """`weigh` and `draw`, for indexes, given records, and the records to write to."""
    indexes, given, records = samples
    odds, logs = weigh(*tables[:2], given)
    return draw(key, indexes, tables[2], odds, records), logs


@compiled
def draw_in_pieces(
    key: Array, tables: tuple[Circuit, Literals, Program], pieces: tuple[Array, Array, Array]
) -> tuple[Array, Array]:
    """`draw_given` in JAX, for stacks of those, one at a time."""
    from jax import lax

    return lax.map(lambda piece: draw_given(key, tables, piece), pieces)  # type: ignore[no-any-return]
