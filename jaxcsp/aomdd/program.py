"""Turn a diagram into the alias tables that the sampling kernel walks (Walker, 1977)."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxcsp._util.arrays import Floats, Ints, offsets, padded, padded_size, rounded_size, spans
from jaxcsp.aomdd.balancing import balanced
from jaxcsp.aomdd.diagram import Diagram
from jaxcsp.aomdd.fusion import Step, fused
from jaxcsp.aomdd.minimisation import Free, minimised
from jaxcsp.aomdd.rounds import in_rounds
from jaxcsp.budget import Budget
from jaxcsp.lowering.codec import FULL, WORD, Codec
from jaxcsp_kernels.alias import START_BITS, Program

UNIT = 1 << 32
"""A column's probability mass, in the units of its threshold."""
OPEN_READS = 8
"""Room for some bits is looked for in so many of a step's reads, which bounds the search."""


def alias_tables(degrees: Ints, chances: Floats) -> tuple[Ints, Ints, Ints, Ints]:
    """For rows of edges: each row's number of columns, each edge's column, thresholds, aliases.

    A draw picks one of a row's columns, and keeps it if 32 random bits are below its threshold,
    else takes its alias. The columns are a power of two, so that picking one has no bias. Masses
    are whole numbers, so the tables of all rows come exactly from one pair of running sums.
    """
    widths = 1 << np.ceil(np.log2(degrees)).astype(np.int64)
    first = offsets(degrees)[:-1]
    columns, row = spans(offsets(widths)[:-1], degrees)
    top = np.maximum.reduceat(chances, first)
    top[top == -np.inf] = 0
    weights = np.exp(chances - top[row])
    sums = np.add.reduceat(weights, first)
    own = np.rint(weights * (widths * float(UNIT) / np.maximum(sums, 1))[row]).astype(np.int64)
    # What rounding leaves over goes to each row's likeliest edge, never to an impossible one.
    likeliest = np.maximum.reduceat(np.where(weights == 1, np.arange(len(row)), first[row]), first)
    own[likeliest] += widths * UNIT - np.add.reduceat(own, first)
    masses = np.zeros(int(widths.sum()), np.int64)
    masses[columns] = own
    light, heavy = np.flatnonzero(masses < UNIT), np.flatnonzero(masses > UNIT)
    lacking, spare = offsets(UNIT - masses[light]), np.cumsum(masses[heavy] - UNIT)
    aliases = np.arange(len(masses))
    aliases[light] = heavy[np.searchsorted(spare, lacking[:-1], side="right")]
    # A heavy column gives until it is spent; if it overshoots, the next heavy one tops it up.
    overshoot = lacking[np.searchsorted(lacking, spare)] - spare
    masses[heavy] = UNIT - overshoot
    aliases[heavy[overshoot > 0]] = heavy[np.flatnonzero(overshoot) + 1]
    return widths, columns, np.minimum(masses, UNIT - 1), aliases


def alias_program(
    diagram: Diagram, chances: Sequence[Floats], codec: Codec, budget: Budget
) -> Program:
    """The kernel's arrays, for drawing each edge with the given log probability."""
    diagram, chances, free = minimised(diagram, chances, codec)
    steps = balanced(fused(diagram, chances, codec))
    budget.hold(
        sum(len(step.chances) * (48 + 24 * len(step.words)) for step in steps), "the sampler"
    )
    table = _Table(steps)
    rounds = in_rounds([step.parent for step in steps])
    slots = np.zeros(len(steps) + 1, np.int64)
    slots[rounds.ravel()] = np.arange(1, rounds.size + 1)
    slots[0] = 0
    listed = [(0, table.listing(0, np.zeros(1, np.int64)), 0)]  # for an idle slot
    listed += [
        (slots[step.parent], table.listing(step.parent, table.rows[at][step.entry]), at)
        for at, step in enumerate(steps)
    ]
    base = padded(codec.base, codec.padded_words)
    reads: list[tuple[int, ...]] = []
    writes: list[tuple[int, ...]] = []
    for number, step in enumerate(steps, 1):
        for read in _reads(step.words, base):
            writes += [(len(reads), *write) for write in read.writes]
            reads.append((slots[number], table.listing(number, read.words)))
    if table.columns >= 1 << START_BITS or table.size >= 1 << 31:
        raise budget.refusal(
            f"the sampler needs {table.columns} columns, and can address {1 << START_BITS}"
        )
    all_reads = _columns(reads, 2)
    noise, copies = _noise(free, all_reads.shape[1])
    return Program(
        steps=np.array(listed, np.uint32)[rounds].transpose(0, 2, 1).copy(),
        reads=all_reads,
        noise=noise + np.uint32(len(steps)),
        writes=_columns(sorted(writes + copies, key=lambda write: write[-1]), 4),
        base=base,
        table=padded(np.concatenate(table.pieces), padded_size(table.size, 1 << 16)),
    )


class _Table:
    """The alias tables of all steps, and then lists that have an entry for each column of one."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self.pieces: list[Ints] = []
        self.rows: list[Ints] = []
        """For each step, the names of its rows."""
        self._layouts = [(0, 1, np.zeros(1, np.int64))]  # first column, columns, edges' columns
        self.columns = 0
        for step in steps:
            widths, places, thresholds, aliases = alias_tables(step.degrees, step.chances)
            starts = offsets(widths)[:-1] + self.columns
            self.rows.append(starts | np.log2(widths).astype(np.int64) << START_BITS)
            pairs = np.stack([thresholds, aliases + self.columns], axis=1)
            self.pieces.append(pairs.astype(np.uint32).ravel())
            self._layouts.append((self.columns, len(aliases), places))
            self.columns += len(aliases)
        self.size = 2 * self.columns

    def listing(self, step: int, per_edge: Ints) -> int:
        """Add a list, and return what to add to a column of the step to find its entry."""
        first, count, places = self._layouts[step]
        self.pieces.append(np.zeros(count, np.uint32))
        self.pieces[-1][places] = per_edge
        self.size += count
        return self.size - count - first


class _Read(NamedTuple):
    words: Ints
    """For each edge."""
    writes: list[tuple[int, int, int]]
    """For each: how far to rotate, the bits to keep, and their word in the record."""


def _reads(words: Mapping[int, Ints], base: Ints) -> list[_Read]:
    """Pack the bits that a step sets into few words. Those that it always sets go into `base`.

    A step sets a few bits in each of many words, and a look-up costs far more than a rotation.
    """
    reads: list[_Read] = []
    taken: list[int] = []
    for word, bits in words.items():
        always = np.bitwise_and.reduce(bits)
        base[word] |= always
        if not (mask := int(np.bitwise_or.reduce(bits) ^ always)):
            continue
        at, right = next(_fits(mask, taken), (len(reads), 0))
        if at == len(reads):
            reads.append(_Read(np.zeros(len(bits), np.uint32), []))
            taken.append(0)
        varying = (bits ^ always).astype(np.uint32)
        reads[at].words[:] |= varying >> right | varying << -right % WORD
        reads[at].writes.append((right, mask, word))
        taken[at] |= (mask << WORD | mask) >> right & FULL
    return reads


def _fits(mask: int, taken: Sequence[int]) -> Iterator[tuple[int, int]]:
    """The reads that have room for some bits, each with how far to rotate them right."""
    twice = mask << WORD | mask
    for at in range(max(len(taken) - OPEN_READS, 0), len(taken)):
        if taken[at].bit_count() + mask.bit_count() <= WORD:
            yield from ((at, right) for right in range(WORD) if not twice >> right & taken[at])


def _noise(free: Free, first: int) -> tuple[Ints, list[tuple[int, ...]]]:
    """The random words that free bits need, and their writes, if those reads start at `first`."""
    reads = {source: at for at, source in enumerate(dict.fromkeys(s for _, s in free), first)}
    streams = np.array(list(reads), np.uint32)
    writes: list[tuple[int, ...]] = [(reads[s], 0, mask, word) for (word, s), mask in free.items()]
    return padded(streams, rounded_size(len(reads)) if reads else 0), writes


def _columns(rows: Sequence[tuple[int, ...]], width: int) -> Ints:
    """`[width, row]`, padded with rows that do nothing."""
    values = np.array(rows, np.uint32).reshape(-1, width)
    return padded(values, rounded_size(len(rows), 2 * width)).T.copy()
