"""Exact draws from a sparse diagram by alias tables, for NumPy and JAX arrays alike.

All shapes and trip counts are static. A GPU gets one loop, as long as the diagram's tree is deep.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from jaxcsp_kernels.arrays import Array, compiled, namespace, put_rows, repeat, with_bits
from jaxcsp_kernels.bits import take, threefry

START_BITS = 27
"""A row is named by its first column, with log2 of its number of columns in the bits above."""


class Program(NamedTuple):
    """A model's structure as data, so that models of about the same shape share one compilation.

    A *step* looks up a row, by the column that an earlier step drew, and draws a column of it.
    A *read* looks up a word by a step's column. A *write* moves some bits of it into the record.
    Steps are numbered from 1, round by round. Step 0 always draws column 0.
    """

    steps: Array
    """`[round, 3, step]`: the step that it follows, where its rows are listed, and its stream."""
    reads: Array
    """`[2, read]`: its step, and where its words are listed."""
    noise: Array
    """The streams of words that are simply random. They count as further reads."""
    writes: Array
    """`[4, write]`: its read, how far to rotate that left, the bits to keep, and their word."""
    base: Array
    """The bits that every record has."""
    table: Array
    """Each column's threshold and alias, side by side; then the lists."""

    @property
    def rows(self) -> int:
        """How many words the kernel holds for one sample."""
        return int(
            self.steps.size // 3 + self.reads.shape[1] + self.writes.shape[1] + len(self.base)
        )

    @property
    def work(self) -> int:
        """About the number of array operations for one sample, most of which are Threefry's."""
        return int(130 * (self.steps.size // 3 + len(self.noise)) + 6 * self.rows)


@compiled
def draw(key: Array, indexes: Array, program: Program) -> Array:
    """Records `[word, sample]`."""
    if namespace(key, indexes, *program) is np:
        return in_rounds(key, indexes, program)
    from jax import lax

    return lax.platform_dependent(key, indexes, program, cpu=singly, default=in_rounds)


def in_rounds(key: Array, indexes: Array, program: Program) -> Array:
    """In few large operations, since a GPU pays for each launch, and NumPy for each call."""
    words, records = _read(key, indexes, program, program.steps)
    reads, left, masks, targets = program.writes
    return with_bits(records, targets, _moved(take(words, reads), left[:, None], masks[:, None]))


def singly(key: Array, indexes: Array, program: Program) -> Array:
    """A step or a write at a time, which keeps it in a processor's cache. For JAX."""
    steps = program.steps.transpose(0, 2, 1).reshape(-1, 3, 1)
    words, records = _read(key, indexes, program, steps)

    def write(number: Array, records: Array) -> Array:
        read, left, mask, target = program.writes[:, number]
        return records.at[target].set(records[target] | _moved(words[read], left, mask))

    return repeat(namespace(records), program.writes.shape[1], write, records)


@cache
def on_one_core() -> Callable[[Array, Array, Program], Array]:
    """`singly`, for a caller that gives each core a batch: a step is too short to share out.

    It cannot be traced, since only an outermost `jit` has options.
    """
    import jax

    options = {
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
        "xla_cpu_prefer_vector_width": 512,
    }
    return jax.jit(singly, compiler_options=options)


def _read(key: Array, indexes: Array, program: Program, steps: Array) -> tuple[Array, Array]:
    """Take the steps. Returns the words that are read, and the records before any write."""
    xp, table = namespace(key, indexes, *program), program.table
    rounds, _, width = steps.shape

    def advance(number: Any, drawn: Array) -> Array:
        parents, rows, streams = steps[number]
        row = take(table, rows[:, None] + take(drawn, parents))
        pick, toss = threefry(key, indexes[None], streams[:, None])
        column = (row & (1 << START_BITS) - 1) + (pick & (1 << (row >> START_BITS)) - 1)
        column = xp.where(toss < take(table, 2 * column), column, take(table, 2 * column + 1))
        return put_rows(drawn, 1 + number * width, column)

    # Under `shard_map`, these zeros vary across devices if anything does.
    zeros = ((indexes | key[0]) & 0).astype(np.uint32)[None]
    drawn = repeat(xp, rounds, advance, xp.zeros((1 + rounds * width, 1), np.uint32) + zeros)
    sources, lists = program.reads
    words = xp.zeros((len(sources) + len(program.noise), 1), np.uint32) + zeros
    words = put_rows(words, 0, take(table, lists[:, None] + take(drawn, sources)))
    if len(program.noise):  # XLA would not vectorise Threefry inside a concatenation.
        words = put_rows(
            words, len(sources), threefry(key, indexes[None], program.noise[:, None])[0]
        )
    return words, program.base[:, None] + zeros


def _moved(words: Array, left: Array, mask: Array) -> Array:
    return (words << left | words >> (-left & 31)) & mask
