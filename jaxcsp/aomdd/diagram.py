"""An AND/OR multi-valued decision diagram (AOMDD), and the host's passes over it.

See Mateescu, Dechter and Marinescu (2008). A *node* here is an OR node, and an *edge* one of its
AND nodes. Over Boolean variables, the diagram is a decision-DNNF.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxcsp._util.arrays import Floats, Ints, distinct_rows, exact_dtype, offsets, spans

IDLE = -1
"""The value of an edge that leaves its variable to another bucket."""


class Demand(NamedTuple):
    """What the next step of building a diagram will cost."""

    work: float
    memory: float
    variable: int = -1
    below: int = 0
    """At the start of a bucket, how many lie on the longest path under it."""


@dataclass(eq=False, slots=True)
class Bucket:
    """One variable's OR nodes, as the rows of a sparse matrix.

    Node r has the edges `starts[r] : starts[r + 1]`, which are its AND nodes.
    An edge gives the variable a value, incurs some terms, and leads to one node of each child.
    """

    variable: int
    starts: Ints
    values: Ints
    terms: list[Ints]
    links: dict[int, Ints]
    """For each child, by its index in the diagram, the node that each edge leads to."""

    @property
    def rows(self) -> int:
        """The number of OR nodes."""
        return len(self.starts) - 1

    @property
    def degrees(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @property
    def sources(self) -> Ints:
        """The node of each edge."""
        return np.repeat(np.arange(self.rows), self.degrees)

    @property
    def nbytes(self) -> int:
        return self.starts.nbytes + 4 * len(self.values) * (1 + len(self.terms) + len(self.links))

    def edges_of(self, nodes: Ints) -> tuple[Ints, Ints]:
        """The edges of some nodes, and which of those each belongs to."""
        return spans(self.starts[nodes], self.starts[nodes + 1] - self.starts[nodes])

    def keeping(self, edges: Ints, starts: Ints) -> "Bucket":
        links = {child: nodes[edges] for child, nodes in self.links.items()}
        return Bucket(
            self.variable, starts, self.values[edges], [t[edges] for t in self.terms], links
        )

    def only(self, wanted: Ints) -> "Bucket":
        """The same nodes, with the edges that a mask picks."""
        return self.keeping(np.flatnonzero(wanted), offsets(wanted)[self.starts])

    def of_values(self, per_value: Ints, idle: Any = 0) -> Ints:
        """For each edge, the entry for its value."""
        return np.append(per_value, np.array(idle, per_value.dtype))[self.values]

    def amounts(self, per_term: Ints) -> Ints:
        """For each edge, the total over its terms."""
        return sum(
            (per_term[terms] for terms in self.terms), np.zeros(len(self.values), per_term.dtype)
        )


@dataclass(frozen=True, eq=False)
class Diagram:
    """An AOMDD: buckets in a pseudo-tree, parents first. A root has one node.

    A solution is a choice of one edge at each root and at each node that chosen edges lead to.
    Every node has a solution.
    """

    buckets: list[Bucket]

    @staticmethod
    def joined(diagrams: Iterable["Diagram"]) -> "Diagram":
        buckets: list[Bucket] = []
        for diagram in diagrams:
            shift = len(buckets)
            for bucket in diagram.buckets:
                links = {child + shift: nodes for child, nodes in bucket.links.items()}
                buckets.append(replace(bucket, links=links) if links else bucket)
        return Diagram(buckets)

    @cached_property
    def trees(self) -> dict[int, list[int]]:
        """For each root, the buckets of its tree, each subtree in one piece."""
        children = {child for bucket in self.buckets for child in bucket.links}
        trees: dict[int, list[int]] = {}
        for root in range(len(self.buckets)):
            stack = [] if root in children else [root]
            while stack:
                trees.setdefault(root, []).append(stack.pop())
                stack += reversed(self.buckets[trees[root][-1]].links)
        return trees

    @property
    def edges(self) -> int:
        return sum(len(bucket.values) for bucket in self.buckets)

    def part(self, indexes: Sequence[int]) -> "Diagram":
        """Some buckets, parents first. Links to the others are dropped."""
        renumbered = {index: new for new, index in enumerate(indexes)}
        chosen = [self.buckets[index] for index in indexes]
        return Diagram(
            [
                replace(
                    b,
                    links={renumbered[c]: nodes for c, nodes in b.links.items() if c in renumbered},
                )
                for b in chosen
            ]
        )

    def upward(self, fold: Callable[[int, Bucket, list[Ints]], Ints]) -> Iterator[Ints]:
        """Give each node a value, from its bucket and each child's value on each edge.

        Yields the values of the roots.
        """
        values: dict[int, Ints] = {}
        for index in reversed(range(len(self.buckets))):
            bucket = self.buckets[index]
            below = [values.pop(child)[nodes] for child, nodes in bucket.links.items()]
            values[index] = fold(index, bucket, below)
        return (value[0] for value in values.values())

    def count(self) -> int:
        """The number of solutions, in machine integers for as long as they are sure to hold it."""

        def fold(_: int, bucket: Bucket, below: list[Ints]) -> Ints:
            if not below:
                return bucket.degrees
            dtype = exact_dtype(len(bucket.values) * math.prod(int(each.max()) for each in below))
            return np.add.reduceat(
                math.prod(each.astype(dtype) for each in below), bucket.starts[:-1]
            )

        return math.prod(map(int, self.upward(fold)))

    def normalised(
        self, weigh: Callable[[int, Bucket], Floats], levels: Mapping[int, int] | None = None
    ) -> tuple[list[Floats], float]:
        """Each edge's log probability given its node (Equation 1 of Dechter et al.), and ln Z.

        `weigh` gives the edges' own log weights. What lies at a later level has no say in a choice.
        """
        chances: list[Floats] = [np.zeros(0)] * len(self.buckets)

        def fold(index: int, bucket: Bucket, below: list[Floats]) -> Floats:
            scores = weigh(index, bucket)
            for child, values in zip(bucket.links, below, strict=True):
                ends = bucket.variable, self.buckets[child].variable
                if not levels or min(ends) < 0 or levels[ends[0]] == levels[ends[1]]:
                    scores = scores + values
            totals = log_sums(scores, bucket)
            chances[index] = scores - np.repeat(
                np.where(totals > -np.inf, totals, 0), bucket.degrees
            )
            return totals

        return chances, math.fsum(self.upward(fold))

    def flows(self, chances: Sequence[Floats]) -> Iterator[tuple[Bucket, Floats]]:
        """For each bucket, the probability that a draw takes each of its edges."""
        reached: dict[int, Floats] = {}
        for index, bucket in enumerate(self.buckets):
            flow = np.repeat(reached.pop(index, 1.0), bucket.degrees) * np.exp(chances[index])
            for child, nodes in bucket.links.items():
                reached[child] = np.bincount(nodes, flow, self.buckets[child].rows)  # type: ignore[assignment]
            yield bucket, flow

    def regrets(self, costs: Ints) -> tuple[list[Ints], int]:
        """How much each edge adds to the least total cost below its node, and the least of all."""
        regrets: list[Ints] = [np.zeros(0)] * len(self.buckets)

        def fold(index: int, bucket: Bucket, below: list[Ints]) -> Ints:
            totals = sum(below, bucket.amounts(costs))
            least = np.minimum.reduceat(totals, bucket.starts[:-1])
            regrets[index] = totals - np.repeat(least, bucket.degrees)
            return least

        return regrets, sum(map(int, self.upward(fold)))

    def descend(self, choose: Callable[[int, slice], int]) -> dict[int, int]:
        """One solution. `choose` picks among a node's edges, given the index of its bucket."""
        values: dict[int, int] = {}
        nodes: dict[int, int] = {}
        for index, bucket in enumerate(self.buckets):
            edge, end = bucket.starts[nodes.get(index, 0) :][:2].tolist()
            if end > edge + 1:
                edge += choose(index, slice(edge, end))
            if bucket.variable >= 0 and bucket.values[edge] != IDLE:
                values[bucket.variable] = int(bucket.values[edge])
            nodes.update((child, link[edge]) for child, link in bucket.links.items())
        return values

    def solutions(self, variables: int, chances: Sequence[Floats]) -> tuple[Ints, Floats]:
        """Every solution, as values `[variable, solution]`, and the log probability of each."""
        values, logs = np.zeros((variables, 1), np.int32), np.zeros(1)
        nodes: dict[int, Ints] = {}
        for index, bucket in enumerate(self.buckets):
            edges, source = bucket.edges_of(nodes.pop(index, np.zeros(len(logs), np.int64)))
            if len(edges) > len(logs):
                values, nodes = values[:, source], {b: each[source] for b, each in nodes.items()}
            values[bucket.variable] += np.maximum(bucket.values[edges], 0)
            logs = logs[source] + chances[index][edges]
            nodes.update((child, link[edges]) for child, link in bucket.links.items())
        return values, logs


def log_sums(scores: Floats, bucket: Bucket) -> Floats:
    """For each node, the log of the sum of the exponentials of its edges' scores."""
    if len(scores) == bucket.rows:
        return scores
    if len(scores) <= 64:
        return np.logaddexp.reduceat(scores, bucket.starts[:-1])
    top = np.maximum.reduceat(scores, bucket.starts[:-1])
    top[top == -np.inf] = 0
    sums = np.add.reduceat(
        np.exp(scores - np.repeat(top, bucket.degrees, axis=0)), bucket.starts[:-1]
    )
    with np.errstate(divide="ignore"):
        return top + np.log(sums)


def reduced(buckets: list[Bucket]) -> Diagram | None:
    """Drop the nodes that have no solution or cannot be reached, and merge the equal ones.

    A child that is left with one node does not depend on its parent, and becomes a root.
    """
    renumbered: dict[int, Ints | None] = {}
    for index in reversed(range(len(buckets))):
        bucket = buckets[index]
        for child, nodes in bucket.links.items():
            if (numbers := renumbered.pop(child)) is not None:
                bucket.links[child] = numbers[nodes]
        if dying := [nodes for nodes in bucket.links.values() if nodes.min(initial=0) < 0]:
            bucket = bucket.only(np.minimum.reduce(dying) >= 0)
        if not len(bucket.values):
            return None
        buckets[index], renumbered[index] = _merged(bucket)
    for bucket in buckets:
        for child, nodes in list(bucket.links.items()):
            used = np.bincount(nodes, minlength=buckets[child].rows) > 0
            if not used.all():
                buckets[child] = _nodes(buckets[child], np.flatnonzero(used))
                bucket.links[child] = (np.cumsum(used, dtype=np.int32) - 1)[nodes]
            if buckets[child].rows == 1:
                del bucket.links[child]
        bucket.terms = [terms for terms in bucket.terms if terms.any()]
    return Diagram(buckets)


def _nodes(bucket: Bucket, nodes: Ints) -> Bucket:
    return bucket.keeping(bucket.edges_of(nodes)[0], offsets(bucket.degrees[nodes]))


def _merged(bucket: Bucket) -> tuple[Bucket, Ints | None]:
    """The bucket with one node of each kind, and each old one's new number (-1: no edge)."""
    if bucket.rows == 1:
        return bucket, None
    degrees, sources = bucket.degrees, bucket.sources
    columns = [bucket.values + 1, *bucket.terms, *bucket.links.values()]
    radices = [int(column.max()) + 1 for column in columns]
    if math.prod(radices) < 1 << 62:
        kinds = np.zeros(len(sources), np.int64)
        for column, radix in zip(columns, radices, strict=True):
            kinds = kinds * radix + column
    else:
        kinds = distinct_rows(np.stack(columns, axis=1))[1]
    longest = int(degrees.max())
    if bucket.rows * longest > 8 * len(sources) + 4096:  # too ragged to lay side by side
        member = np.arange(bucket.rows)
        group = member
    else:
        signatures = np.zeros((bucket.rows, longest), np.min_scalar_type(kinds.max() + 1))
        signatures[sources, np.arange(len(sources)) - bucket.starts[sources]] = kinds + 1
        member, group = distinct_rows(signatures)
    living = degrees[member] > 0
    if len(member) == bucket.rows and living.all():
        return bucket, None
    numbers = np.where(living, np.cumsum(living) - 1, -1).astype(np.int32)
    return _nodes(bucket, member[living]), numbers[group]
