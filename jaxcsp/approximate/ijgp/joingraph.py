"""Join-graph structuring (Cigler 3.4.3): a scheme's mini-buckets, laid out for propagation."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util import devices
from jaxcsp._util.arrays import Floats, Ints, offsets, padded, padded_size
from jaxcsp.approximate.minibucket.factors import Factor, product
from jaxcsp.approximate.minibucket.scheme import Cluster, Scheme
from jaxcsp.budget import Budget
from jaxcsp.network.constraints import cells
from jaxcsp.ordering.path import Scope

BATCH = -1
"""Stands for the last axis of a table that differs between the samples of a batch."""
BYTES_PER_LINK = 64
LINKS_AT_ONCE = 1 << 19
WORK_PER_LINK = 20
"""For one round of one sample."""


class JoinGraph:
    """Each mini-bucket is joined to the one that gets its message, and to its bucket's next."""

    def __init__(self, scheme: Scheme, budget: Budget) -> None:
        self.scheme, sizes = scheme, scheme.sizes
        edges = [(c, child, child.scope[1:]) for c in scheme.clusters for child in c.children]
        for variable, bucket in scheme.buckets.items():
            edges += [(a, b, (variable,)) for a, b in pairwise(bucket)]
        ends = [(cluster, label) for a, b, label in edges for cluster in (a, b)]
        self.links = scheme.cells + sum(cells(cluster.scope, sizes) for cluster, _ in ends)
        budget.hold_on_both(BYTES_PER_LINK * self.links, f"a join graph at i-bound {scheme.ibound}")

        starts = offsets(cells(cluster.scope, sizes) for cluster in scheme.clusters).tolist()
        self._starts = dict(zip(scheme.clusters, starts, strict=False))
        entries = offsets(cells(label, sizes) for _, label in ends)
        self.values = offsets(sizes)
        """Where each variable's values start, in evidence and beliefs."""
        self._from_child = {
            child: int(entries[2 * number])
            for number, (parent, child, _) in enumerate(edges)
            if parent.scope[0] != child.scope[0]
        }
        self.shape = tuple(_room(int(each[-1])) for each in (starts, entries, self.values))
        """How many cells, entries and values there are, with their padding."""

        end = np.repeat(np.arange(len(ends)), np.diff(entries))
        opposite = np.arange(len(end)) + entries[end ^ 1] - entries[end]
        homes = [(bucket[0], (variable,)) for variable, bucket in scheme.buckets.items()]
        arrays = (
            *self._linked(ends, entries, self.shape[1]),
            *(padded(each, self.shape[1], self.shape[1] - 1) for each in (opposite, entries[end])),
            *self._linked(homes, self.values[list(scheme.buckets)], self.shape[2]),
        )
        self._graph = devices.resident(
            kernels.joingraph.Graph(*(a.astype(np.int32) for a in arrays))
        )

    def _linked(
        self, ends: Sequence[tuple[Cluster, Scope]], firsts: Ints, room: int
    ) -> tuple[Ints, Ints]:
        """Each cell of some clusters, and where its values of some variables are in a run."""
        sizes, sources, targets = self.scheme.sizes, [np.zeros(0, int)], [np.zeros(0, int)]
        for (cluster, label), first in zip(ends, firsts, strict=False):
            run = first + np.arange(cells(label, sizes)).reshape([sizes[v] for v in label])
            targets.append(product([Factor(label, run)], cluster.scope, sizes).ravel())
            sources.append(self._starts[cluster] + np.arange(len(targets[-1])))
        size = _room(sum(map(len, sources)))
        return (
            padded(np.concatenate(sources), size, self.shape[0] - 1),
            padded(np.concatenate(targets), size, room - 1),
        )

    @property
    def batch(self) -> int:
        """How many samples to propagate for at once."""
        return min(padded_size(LINKS_AT_ONCE // (self.links + 1)), 64) * devices.batch_factor()

    def potentials(self, factors: Sequence[Factor], batch: int = 1) -> Floats:
        """`[cell, sample]`, from tables whose axes are in the scheme's order."""
        result = np.zeros((self.shape[0], batch))
        sizes = [*self.scheme.sizes, batch]
        for cluster, start in self._starts.items():
            own = product((factors[t] for t in cluster.tables), (*cluster.scope, BATCH), sizes)
            result[start : start + own.size // batch] = own.reshape(-1, batch)
        return result

    def propagate(
        self,
        potentials: Any,
        evidence: Floats,
        rounds: int,
        messages: Floats | None = None,
        tolerance: float = 0.0,
    ) -> tuple[Floats, Floats]:
        """The messages `[entry, sample]` and the log beliefs `[value, sample]`."""
        messages = np.zeros((self.shape[1], 1)) if messages is None else messages
        damping = 0.3 if self.scheme.splits else 0.0  # a tree cannot oscillate
        with devices.float64():
            found = kernels.joingraph.propagate(
                self._graph,
                potentials,
                devices.spread(evidence, axis=1),
                messages,
                rounds,
                damping,
                tolerance,
            )
        return devices.gathered(found[0]), devices.gathered(found[1])

    def received(self, variable: int, messages: Floats) -> Iterable[Factor]:
        """One sample's messages to a variable's bucket, from the variables that are drawn later."""
        for cluster in self.scheme.buckets[variable]:
            for child in cluster.children:
                shape, first = (
                    [self.scheme.sizes[v] for v in child.scope[1:]],
                    self._from_child[child],
                )
                yield Factor(
                    child.scope[1:], messages[first : first + math.prod(shape)].reshape(shape)
                )

    def chances(self, variable: int, beliefs: Floats) -> Floats:
        """A variable's probabilities, from one sample's beliefs. Uniform if those are all zero."""
        own = beliefs[self.values[variable] : self.values[variable + 1]]
        weights = np.exp(own - own.max()) if own.max() > -np.inf else np.ones(len(own))
        return weights / weights.sum()  # type: ignore[no-any-return]


def _room(size: int) -> int:
    """A size with at least one entry of padding, in few enough steps to share compilations."""
    step = max(padded_size(size) // 8, 1024)
    return (size // step + 1) * step
