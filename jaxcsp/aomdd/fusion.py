"""Fuse a diagram's buckets into the steps of a draw.

Random bits and look-ups are what a sample costs, so it pays to draw less often. Neighbouring
buckets are fused into one step for as long as its table stays in the cache. Variables that are
forced then cost no draw at all. A step has one row for each combination of OR nodes that can lead
into it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxcsp._util.arrays import Floats, Ints, offsets, spans
from jaxcsp.aomdd.diagram import Bucket, Diagram
from jaxcsp.lowering.codec import Codec, Patch

FUSED_EDGES = 1 << 11


@dataclass(eq=False)
class Step:
    """Fused buckets. An edge of the step is an edge of each."""

    parent: int
    """Steps are numbered from 1. Step 0 has one edge, and is the parent of the roots."""
    entry: Ints
    """For each edge of the parent step, this step's row."""
    degrees: Ints
    chances: Floats
    words: dict[int, Ints] = field(default_factory=dict)
    exits: dict[int, Ints] = field(default_factory=dict)
    """For each bucket still to be drawn, the OR node that each edge leads to."""

    def keep(self, edges: Ints) -> None:
        self.chances = self.chances[edges]
        self.words = {word: bits[edges] for word, bits in self.words.items()}
        self.exits = {bucket: rows[edges] for bucket, rows in self.exits.items()}


def fused(diagram: Diagram, chances: Sequence[Floats], codec: Codec) -> list[Step]:
    """The steps, parents first, for drawing each edge with the given log probability."""
    return _Fuser(diagram, chances, codec).steps


class _Fuser:
    def __init__(self, diagram: Diagram, chances: Sequence[Floats], codec: Codec) -> None:
        self.buckets, self.chances, self.codec = diagram.buckets, chances, codec
        self.steps: list[Step] = []
        self.silent: set[int] = set()
        """Buckets below which nothing shows in a record."""
        for index, bucket in reversed(list(enumerate(self.buckets))):
            if bucket.variable not in codec.patches and self.silent.issuperset(bucket.links):
                self.silent.add(index)
        roots = [root for root in diagram.trees if root not in self.silent]
        # Roots that write to the same word are fused, so that they share a write too.
        roots.sort(key=lambda root: [patch.word for patch in self._patches(self.buckets[root])])
        waiting = [(0, dict.fromkeys(roots, np.zeros(1, np.int64)))]
        while waiting:
            parent, exits = waiting.pop()
            queue = list(exits.items())[::-1]
            while queue:
                step = self._fuse(parent, queue)
                self.steps.append(step)
                waiting.append((len(self.steps), step.exits))
                step.exits = {}

    def _patches(self, bucket: Bucket) -> list[Patch]:
        return self.codec.patches.get(bucket.variable, [])

    def _fuse(self, parent: int, queue: list[tuple[int, Ints]]) -> Step:
        """One step, from as many of the parent's exits and their descendants as fit."""
        step = Step(
            parent, np.zeros(len(queue[-1][1]), np.int64), np.ones(1, np.int64), np.zeros(1)
        )
        limit = 0
        while queue:
            index, rows = queue[-1]
            bucket = self.buckets[index]
            if limit and len(rows) > 4 * FUSED_EDGES:
                break
            kinds, entry = _numbered(
                step.entry * bucket.rows + rows, len(step.degrees) * bucket.rows
            )
            own, theirs = np.divmod(kinds, bucket.rows)
            if limit and (step.degrees[own] * bucket.degrees[theirs]).sum() > limit:
                break
            queue.pop()
            limit = limit or max(FUSED_EDGES, len(bucket.values))
            edges, row = spans(offsets(step.degrees)[own], step.degrees[own])
            if len(own) > len(step.degrees):
                step.keep(edges)
            step.entry, step.degrees = entry, step.degrees[own]
            step.exits[index] = theirs[row]
            self._descend(step, index, limit)
        return step

    def _descend(self, step: Step, first: int, limit: int) -> None:
        stack = [first]
        while stack:
            index = stack.pop()
            bucket, rows = self.buckets[index], step.exits[index]
            degrees = bucket.degrees[rows]
            total = int(degrees.sum())
            crowded = total > len(rows) and total * len(step.exits) > max(64 * limit, 1 << 18)
            if (total > limit or crowded) and index != first:
                continue
            del step.exits[index]
            if total == len(rows):
                edges = bucket.starts[rows]
            else:
                edges, source = spans(bucket.starts[rows], degrees)
                step.keep(source)
                step.degrees = np.add.reduceat(degrees, offsets(step.degrees)[:-1])
                step.chances += self.chances[index][edges]
            for patch in self._patches(bucket):
                step.words[patch.word] = (
                    step.words.get(patch.word, 0) | bucket.of_values(patch.patterns)[edges]
                )
            for child, link in reversed(bucket.links.items()):
                if child not in self.silent:
                    step.exits[child] = link[edges]
                    stack.append(child)


def _numbered(keys: Ints, limit: int) -> tuple[Ints, Ints]:
    """The distinct keys, all below `limit`, in rising order; and each key's place among them."""
    if limit > 16 * len(keys):
        return np.unique(keys, return_inverse=True)
    present = np.bincount(keys) > 0
    return np.flatnonzero(present), (np.cumsum(present) - 1)[keys]
