"""Exact draws from a sparse diagram, by alias tables."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcsp_kernels.bits import take, threefry

START_BITS = 27
"""A row is named by its first column, with log2 of its number of columns in the bits above."""


class Program(NamedTuple):
    """A model's structure as data, so that models of about the same size share one compilation.

    A *step* looks up a row, by the column that an earlier step drew, and draws a column of it.
    A *write* looks up some bits by a step's column, and sets them in a word of the record.
    """

    counts: Array
    """How many steps, writes and free words there are."""
    steps: Array
    """For each: the step that it follows (from 1; 0 is none), and where its rows are listed."""
    writes: Array
    """For each: its step, where its bits are listed, and its word."""
    free: Array
    """For bits that are simply random: their word, which random word they copy, and their mask."""
    base: Array
    table: Array
    """Each column's threshold and alias, side by side; then the lists."""


@jax.jit
def draw(key: Array, indexes: Array, program: Program) -> Array:
    """Records `[word, sample]`."""
    table = program.table

    def step(number: Array, drawn: Array) -> Array:
        parent, rows = program.steps[number]
        row = take(table, rows + drawn[parent])
        pick, toss = threefry(key, indexes, number)
        column = (row & (1 << START_BITS) - 1) + (pick & (1 << (row >> START_BITS)) - 1)
        column = jnp.where(toss < take(table, 2 * column), column, take(table, 2 * column + 1))
        return drawn.at[number + 1].set(column)

    def write(number: Array, records: Array) -> Array:
        source, patterns, word = program.writes[number]
        return records.at[word].set(records[word] | take(table, patterns + drawn[source]))

    def fill(number: Array, records: Array) -> Array:
        word, source, mask = program.free[number]
        noise = threefry(key, indexes, source + program.counts[0])[0]
        return records.at[word].set(records[word] | noise & mask)

    zeros = jnp.zeros_like(indexes)
    first = jnp.uint32(0)
    drawn = jnp.broadcast_to(zeros, (len(program.steps) + 1, len(indexes)))
    drawn = lax.fori_loop(first, program.counts[0], step, drawn)
    records = lax.fori_loop(first, program.counts[1], write, program.base[:, None] + zeros)
    return lax.fori_loop(first, program.counts[2], fill, records)  # type: ignore[no-any-return]
