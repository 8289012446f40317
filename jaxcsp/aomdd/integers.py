"""Exact passes over one tree of a diagram: the solution of each rank, and the count of each value.

Evidence here is a log weight, 0 or -inf, for each value of some variables.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from jaxcsp._util.arrays import MOST_RANKS, Bools, Floats, Ints, collapsed, exact_dtype
from jaxcsp.aomdd.diagram import IDLE, Bucket, Diagram

_ROOT = np.zeros(1, np.int64)


class Tree:
    """A diagram with one root, under some evidence."""

    def __init__(self, diagram: Diagram, evidence: Mapping[int, Floats]) -> None:
        self._buckets = diagram.buckets
        self._allowed = {v: evidence[v] > -np.inf for v in self.variables if v in evidence}

    @cached_property
    def variables(self) -> dict[int, list[int]]:
        """Each with its buckets: one, or one for each case."""
        found: dict[int, list[int]] = {}
        for index, bucket in enumerate(self._buckets):
            if bucket.variable >= 0 and bucket.values.max() > IDLE:
                found.setdefault(bucket.variable, []).append(index)
        return found

    def _own(self, bucket: Bucket) -> Ints:
        """For each edge, 1 if the evidence allows it."""
        if bucket.variable not in self._allowed:
            return np.ones(len(bucket.values), np.int64)
        return bucket.of_values(self._allowed[bucket.variable].astype(np.int64), 1)

    @cached_property
    def _ranks(self) -> list[tuple[Ints, Ints]]:
        """For each bucket: the solutions of each node, and those that come before each edge.

        No list gets as far as `MOST_RANKS`, so larger numbers are cut to that, and stay small.
        """
        found = [(_ROOT, _ROOT)] * len(self._buckets)
        for index, bucket in reversed(list(enumerate(self._buckets))):
            edges = self._own(bucket)
            for child, nodes in bucket.links.items():
                edges = np.minimum(1.0 * edges * found[child][0][nodes], MOST_RANKS)
            edges = edges.astype(np.int64)
            sums = np.append(0, edges.astype(exact_dtype(int(edges.max()) * len(edges))).cumsum())
            firsts = sums[bucket.starts]
            counts, before = np.diff(firsts), sums[:-1] - np.repeat(firsts[:-1], bucket.degrees)
            found[index] = _cut(counts), _cut(before)
        return found

    @property
    def ranks(self) -> int:
        return int(self._ranks[0][0][0])

    def unranked(self, ranks: Ints) -> Iterator[tuple[int, Ints]]:
        """Variables with their values, or IDLE. An array of one stands for all the ranks."""
        reached = {0: (_ROOT, ranks)}
        for index, bucket in enumerate(self._buckets):
            nodes, ranks = reached.pop(index)
            edges = bucket.starts[nodes]
            if len(bucket.values) > bucket.rows:
                before, last = self._ranks[index][1], bucket.starts[nodes + 1] - 1
                for power in reversed(range(int((last - edges).max()).bit_length())):
                    later = np.minimum(edges + (1 << power), last)
                    edges = np.where(before[later] <= ranks, later, edges)
                edges = collapsed(edges)
                ranks = collapsed(ranks - before[edges]) if bucket.links else ranks
            yield bucket.variable, bucket.values[edges]
            for child, link in reversed(bucket.links.items()):
                below = collapsed(link[edges])
                sizes = collapsed(self._ranks[child][0][below])
                if len(sizes) == 1 and sizes[0] == 1:
                    reached[child] = below, _ROOT
                else:
                    ranks, own = map(collapsed, np.divmod(ranks, sizes))
                    reached[child] = below, own

    @cached_property
    def _inside(self) -> list[Ints]:
        """For each node, its solutions."""
        inside = [_ROOT] * len(self._buckets)
        for index, bucket in reversed(list(enumerate(self._buckets))):
            inside[index] = np.add.reduceat(self._below(bucket, inside), bucket.starts[:-1])
        return inside

    def _below(self, bucket: Bucket, inside: list[Ints]) -> Ints:
        """For each edge, the solutions of its node that take it."""
        factors = [inside[child][nodes] for child, nodes in bucket.links.items()]
        dtype = exact_dtype(len(bucket.values) * math.prod(int(x.max()) or 1 for x in factors))
        return math.prod((x.astype(dtype) for x in factors), start=self._own(bucket).astype(dtype))

    def count(self) -> int:
        return int(self._inside[0][0])

    @cached_property
    def _flows(self) -> tuple[list[Ints], dict[int, dict[int, int]]]:
        """For each node, the ways to complete one of its solutions; and the tallies."""
        dtype = exact_dtype(self.count())
        outside = [np.ones(1, dtype)] * len(self._buckets)
        tallies: dict[int, dict[int, int]] = {variable: {} for variable in self.variables}
        for index, bucket in enumerate(self._buckets):
            flow = np.repeat(outside[index], bucket.degrees) * self._below(bucket, self._inside)
            for child, nodes in bucket.links.items():
                through = _sums(nodes, flow, self._buckets[child].rows)
                outside[child] = (through // np.maximum(self._inside[child], 1)).astype(dtype)
            if (own := tallies.get(bucket.variable)) is not None:
                sums = _sums(bucket.values - IDLE, flow, int(bucket.values.max()) + 2)
                for value, more in enumerate(sums.tolist()[1:]):
                    own[value] = own.get(value, 0) + more
        return outside, tallies

    def tallies(self) -> Mapping[int, Mapping[int, int]]:
        """For each variable and value, the solutions that have it."""
        return self._flows[1]

    @cached_property
    def _parents(self) -> dict[int, int]:
        return {child: index for index, each in enumerate(self._buckets) for child in each.links}

    def counts(self, cases: Mapping[int, Bools]) -> Ints:
        """The solutions in each case, which allows the values `[value, case]` of some variables.

        Only the buckets between those variables are visited again.
        """
        due = {index for variable in cases for index in self.variables[variable]}
        changed: dict[int, Ints] = {}
        while True:
            due.remove(index := max(due))
            bucket = self._buckets[index]
            edges = self._own(bucket).astype(self._inside[index].dtype)[:, None]
            if (allowed := cases.get(bucket.variable)) is not None:
                edges = edges * np.vstack([allowed, np.ones_like(allowed[0])])[bucket.values]
            for child, nodes in bucket.links.items():
                edges = edges * changed.pop(child, self._inside[child][:, None])[nodes]
            changed[index] = np.add.reduceat(edges, bucket.starts[:-1])
            if not due:
                return self._flows[0][index].astype(object) @ changed[index].astype(object)  # type: ignore[no-any-return]
            due.add(self._parents[index])


def _cut(numbers: Ints) -> Ints:
    return np.minimum(numbers, MOST_RANKS).astype(np.int64)


def _sums(places: Ints, amounts: Ints, size: int) -> Ints:
    sums = np.zeros(size, amounts.dtype)
    np.add.at(sums, places, amounts)
    return sums
