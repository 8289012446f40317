"""Dense buckets, laid out for the kernel that draws from them.

The buckets are a belief network with the wanted distribution (Dechter, Kask, Bin and Emek, 2002).
Those at one depth of it are independent given the ones above, so one step draws them all.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxcsp._util.arrays import Ints, offsets, padded, padded_size
from jaxcsp.lowering.codec import Patch
from jaxcsp.tensor.tables import LogTable, Name, summed, thresholds, weights
from jaxcsp_kernels.forward import Steps, Writes

Item = TypeVar("Item")

GROWTH, SPARE_CELLS = 3, 1 << 23
"""Thresholds may outnumber a bucket's cells so many times, and by so many more in all buckets."""
FREE_PADDING = 4000
"""Padding of this much work a sample is cheaper than compiling steps of another shape."""


class Shape(NamedTuple):
    """What a step is padded to."""

    buckets: int
    tables: int
    """How many tables of weights a bucket multiplies. With none, it has thresholds."""
    axes: int
    values: int

    @property
    def work(self) -> int:
        """About the number of array operations for one sample."""
        if self.tables:
            return self.buckets * (
                24 + self.tables * (self.axes + 8 * self.values) + 24 * self.values
            )
        return self.buckets * (24 + self.axes + 4 * (self.values - 1).bit_length())

    def covering(self, other: "Shape") -> "Shape":
        return Shape(*map(max, self, other))


class Layout:
    """Runs of steps, each with its tables, which fill the rows of an array of values."""

    def __init__(
        self, buckets: Mapping[Name, Sequence[LogTable]], sizes: Mapping[Name, int]
    ) -> None:
        """The buckets come in the order of drawing."""
        self._sizes = sizes
        self._tables = {name: _varying(members) for name, members in buckets.items()}
        self._scopes = {
            name: tuple(dict.fromkeys([name, *(v for each in reversed(own) for v in each.scope)]))
            for name, own in self._tables.items()
        }
        self._joined = set(self._joinable())
        runs = list(_batched(self._levels()))
        drawn = [name for _, levels in runs for level in levels for name in level]
        self.rows = {name: row for row, name in enumerate(drawn)}
        self.runs = [self._run(*run) for run in runs]
        self.work = sum(shape.work * _few_sizes(len(levels)) for shape, levels in runs)
        """About the number of array operations for one sample."""
        shapes = [shape for shape, _ in runs]
        self.widest = max((s.buckets * (s.values if s.tables else 1) for s in shapes), default=1)
        """The most numbers that a step holds in one array, for one sample."""
        spare = max((shape.buckets for shape in shapes), default=0)
        self.height = _few_sizes(max(len(drawn) + spare, 32))
        """The rows that values need, since padding writes past the last variable."""
        del self._tables

    def _cells(self, scope: Iterable[Name]) -> int:
        return math.prod(self._sizes[v] for v in scope)

    def _joinable(self) -> Iterator[Name]:
        """The buckets that have room for one table over all their variables."""
        extra = {
            name: self._cells(scope[1:]) * (self._sizes[name] - 1)
            - GROWTH * sum(table.logs.size for table in self._tables[name])
            for name, scope in self._scopes.items()
        }
        spare = SPARE_CELLS
        for name in sorted(extra, key=extra.__getitem__):
            spare -= max(extra[name], 0)
            if spare >= 0 or not self._tables[name]:
                yield name

    def _shape(self, name: Name) -> Shape:
        own = [] if name in self._joined else self._tables[name]
        axes = max((len(table.scope) for table in own), default=len(self._scopes[name])) - 1
        return Shape(1, *map(_few_sizes, (len(own), axes, max(self._sizes[name], 2))))

    def _levels(self) -> Iterator[tuple[Shape, list[Name]]]:
        """The variables of each depth. A few large buckets go apart from many small ones."""
        depths: dict[Name, int] = {}
        for name, scope in self._scopes.items():
            depths[name] = 1 + max((depths[v] for v in scope[1:]), default=0)
        shapes = {name: self._shape(name) for name in depths}
        ranked = sorted(depths, key=lambda name: (depths[name], -shapes[name].work))
        for _, names in groupby(ranked, depths.__getitem__):
            for shape, level in _batched((shapes[name], name) for name in names):
                yield shape._replace(buckets=_few_sizes(len(level))), level

    def _run(self, shape: Shape, levels: list[list[Name]]) -> tuple[Steps, Any]:
        names = [name for level in levels for name in level]
        scopes = {
            name: [self._scopes[name]]
            if name in self._joined
            else [table.scope for table in self._tables[name]]
            for name in names
        }
        # A row of thresholds has none for its last value.
        *starts, total = offsets(
            self._cells(scope) - (0 if shape.tables else self._cells(scope[1:]))
            for name in names
            for scope in scopes[name]
        ).tolist()
        logs = (table.logs for name in names for table in self._drawn_from(name))
        tables = (weights if shape.tables else thresholds)(logs, total)
        count, start = _few_sizes(len(levels)), iter(starts)
        firsts = np.full(count, len(self.rows), np.int32)
        sizes = np.ones((count, shape.buckets), np.int32)
        own = np.zeros((2, count, shape.tables or 1, shape.buckets), np.int32)
        others = np.zeros((2, count, shape.axes, *own.shape[2:]), np.int32)
        own[0] = total
        for step, level in enumerate(levels):
            firsts[step] = self.rows[level[0]]
            for bucket, name in enumerate(level):
                sizes[step, bucket] = self._sizes[name]
                for table, scope in enumerate(scopes[name]):
                    strides = {v: self._cells(scope[i + 1 :]) for i, v in enumerate(scope)}
                    own[:, step, table, bucket] = next(start), strides.pop(name)
                    parents = [self.rows[v] for v in strides], list(strides.values())
                    others[:, step, : len(strides), table, bucket] = parents
        choices = np.arange(shape.values, dtype=np.int32)
        return Steps._make([firsts, sizes, *own, *others, choices]), tables

    def _drawn_from(self, name: Name) -> list[LogTable]:
        tables = self._tables.pop(name)
        if name not in self._joined:
            return tables
        return [
            summed(tables or [LogTable((name,), np.zeros(self._sizes[name]))], self._scopes[name])
        ]


def _varying(members: Sequence[LogTable]) -> list[LogTable]:
    """The tables that matter, smallest first. Those within another's scope are added to it."""
    kept: list[LogTable] = []
    for table in sorted(members, key=lambda table: table.logs.size):
        if not table.is_constant:
            within = [each for each in kept if set(each.scope) <= set(table.scope)]
            kept = [each for each in kept if not set(each.scope) <= set(table.scope)]
            kept.append(summed([*within, table], table.scope))
    return kept


def _few_sizes(size: int) -> int:
    """The next of 0, 1, 2, 3, 4, 6, 8, 12 and so on, so that models share compilations."""
    whole = padded_size(size)
    return size if size <= 4 else whole * 3 // 4 if size <= whole * 3 // 4 else whole


def _batched(items: Iterable[tuple[Shape, Item]]) -> Iterator[tuple[Shape, list[Item]]]:
    """Neighbours with the shape that covers them, as long as padding at most doubles their work."""
    batch: list[Item] = []
    shape, work = Shape(0, 0, 0, 0), 0
    for own, item in items:
        wider = shape.covering(own)
        if wider.work * (len(batch) + 1) > 2 * (work + own.work) + FREE_PADDING:
            yield shape, batch
            batch, wider, work = [], own, 0
        batch.append(item)
        shape, work = wider, work + own.work
    if batch:
        yield shape, batch


def record_writes(patches: Sequence[tuple[int, Patch]], words: int) -> Writes:
    """What puts some rows of values into records of so many words."""
    blank = max((len(patch.patterns) for _, patch in patches), default=1)
    starts = (blank + offsets(len(patch.patterns) for _, patch in patches)).tolist()
    slots: dict[int, list[tuple[int, int]]] = {}
    for (row, patch), start in zip(patches, starts, strict=False):
        slots.setdefault(patch.word, []).append((row, start))
    most = padded_size(max(map(len, slots.values()), default=1))
    table = np.zeros((2, most, _few_sizes(len(slots) + 1)), np.int32)
    table[0] = patches[0][0] if patches else 0  # whose values all find blanks at the start
    sources = np.full(words, len(slots), np.int32)
    for column, (word, own) in enumerate(slots.items()):
        table[:, : len(own), column], sources[word] = np.transpose(own), column
    patterns: Ints = np.concatenate([np.zeros(blank, np.uint32), *(p.patterns for _, p in patches)])
    return Writes(table[0], table[1], padded(patterns, padded_size(len(patterns), 256)), sources)
