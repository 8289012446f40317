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
    """For each instruction, its row of the odds. Empty if that is its own number."""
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

    def chosen(at: Array) -> tuple[Array, Array]:
        """A sample meets an instruction at most once, so each has a stream of its own."""
        rows = as_positions(take(program.odds, at)) if len(program.odds) else at
        if odds.total.shape[1] > 1:
            rows = rows * samples + columns
        total, second = (take(table.reshape(-1), rows) for table in odds)
        toss, noise = threefry(key, indexes, at)
        return 2 * at + (high_product(toss, total) < second), noise

    # A branch is taken a step after it is chosen: fused with a store, XLA's code is not vectorised.
    def step(_: Any, state: tuple[Array, ...]) -> tuple[Array, ...]:
        branch, noise, top, stack, flat = state
        if xp is np and branch.max(initial=0) < 2:
            return state
        bits = take(ones, branch) | noise & take(free, branch)
        flat = _put(flat, as_positions(take(words, branch)) * samples + columns, bits, adding=True)
        at, waiting = (as_positions(take(each, branch)) for each in (onward, later))
        pops = at == 0  # and then nothing is left for later
        stack = _put(stack, top + samples, waiting)
        at = xp.where(pops, take(stack, top), at)
        top = top + samples * (waiting > 0) - samples * (pops & (top >= samples))
        return *chosen(at), top, stack, flat

    # Under `shard_map`, a loop's first state has to vary across devices wherever its last does.
    nothing = (indexes | key[0] | odds.total[0] | records[0]) & 0
    zeros, flat = as_positions(nothing), (records | nothing).reshape(-1)
    first = *chosen(zeros + as_positions(program.start)), zeros + columns
    state = repeat(xp, len(program.steps), step, (*first, xp.tile(zeros, len(program.depth)), flat))
    return state[-1].reshape(records.shape)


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
