"""Tree decompositions by goatd, which has FlowCutter (Hamann and Strasser, 2018).

It gets a number of steps and never a time, so it always gives the same answer. Since it cannot be
asked what it has spent, its work is reckoned from the graph and the bags. An order is only advice:
a wrong one costs time, and cannot change an answer.
"""

import math
import os
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from itertools import pairwise

import numpy as np

from jaxcsp._util.arrays import Ints, offsets, spans
from jaxcsp._util.child import Child, ChildFailed
from jaxcsp.budget import Meter, optional
from jaxcsp.budget.trace import Declined
from jaxcsp.ordering import goatd_child, orders

WORK_TO_START, WORK_PER_EDGE, WORK_PER_BAG = 3e7, 1000, 5000
WORK_PER_PAIR = {"mindegree": 2, "minfill": 10}
"""For each pair of vertices in a bag."""
WORK_PER_CUT, WORK_PER_SWEEP = 300, 25
"""For one round of FlowCutter and an edge: by the width, and by the number of bags."""
LEAST_WORK = 5 * WORK_TO_START
MOST_ROUNDS = 100
INTERPRETER = 1 << 27
"""The bytes that the child needs before it has read anything."""
GRACE = 10
"""In case the reckoning is far out, a child gets the CPU time that is left and so many seconds."""


@dataclass(frozen=True, eq=False)
class Decomposition:
    bags: list[list[int]]
    links: list[list[int]]

    @property
    def width(self) -> int:
        return max(map(len, self.bags), default=1) - 1

    @property
    def pairs(self) -> int:
        return sum(len(bag) ** 2 for bag in self.bags)

    def depths(self, vertices: int) -> Ints:
        """How far each vertex is from the centre, counting the bags that bring new vertices."""
        near: list[list[int]] = [[] for _ in self.bags]
        for a, b in self.links:
            near[a].append(b)
            near[b].append(a)
        depths, seen = np.zeros(vertices, np.int64), set[int]()
        for start in range(len(self.bags)):
            if start not in seen:
                below = {-1: 0}
                for bag, parent, new in self._downward(self._centre(start, near), near):
                    seen.add(bag)
                    depths[new] = below[parent]
                    below[bag] = below[parent] + bool(new)
        return depths

    def _downward(self, root: int, near: list[list[int]]) -> Iterator[tuple[int, int, list[int]]]:
        """Each bag of a tree, after its parent, with the vertices that it is the first to have."""
        queue, known = [(root, -1)], set[int]()
        for bag, parent in queue:
            new = [vertex for vertex in self.bags[bag] if vertex not in known]
            known.update(new)
            yield bag, parent, new
            queue += [(other, bag) for other in near[bag] if other != parent]

    def _centre(self, start: int, near: list[list[int]]) -> int:
        """The lowest bag that has half of the vertices in or under it."""
        tree = list(self._downward(start, near))
        weights = {bag: len(new) for bag, _, new in tree}
        total = sum(weights.values())
        for bag, parent, _ in reversed(tree):
            if 2 * weights[bag] >= total:
                return bag
            weights[parent] += weights[bag]
        return start


def primal_edges(members: Ints, lengths: Ints) -> Ints:
    """The pairs of vertices that share a scope, given the scopes one after another."""
    ends = np.repeat(offsets(lengths)[1:], lengths)
    places, own = np.arange(len(members)), np.repeat(lengths, lengths)
    # The members of a long scope are joined in a row, which keeps them in one tree.
    later = np.where(
        own > orders.LARGEST_CLIQUE, np.minimum(ends - places - 1, 1), ends - places - 1
    )
    second, first = spans(places + 1, later)
    a, b = members[first].astype(np.int64), members[second].astype(np.int64)
    keys = np.sort(np.minimum(a, b) << 32 | np.maximum(a, b))
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=1).astype(np.int32)


def is_available() -> bool:
    return not os.environ.get("JAXCSP_NO_NATIVE") and find_spec("goatd") is not None


class Decomposer:
    """The decompositions of one graph, whose work goes on a meter."""

    def __init__(self, vertices: int, edges: Ints, meter: Meter) -> None:
        self.vertices, self.edges, self.meter = vertices, edges, meter
        self.narrowest: Decomposition | None = None

    def round(self, seed: int, work: float) -> Iterator[Decomposition]:
        """One by a greedy order and one by FlowCutter, if each can be had for about `work`."""
        for method in (self._greedy, self._by_flows):
            if work > WORK_TO_START and (found := method(seed, work)):
                if self.narrowest is None or found.width < self.narrowest.width:
                    self.narrowest = found
                yield found

    def _greedy(self, seed: int, work: float) -> Decomposition | None:
        """Min-degree is quick, and shows whether min-fill would be."""
        if not is_available():
            return self._by_own_min_fill(seed, work)
        rough = self.narrowest or self._by_goatd("mindegree", seed)
        if rough is None or WORK_PER_PAIR["minfill"] * rough.pairs > work:
            return None if self.narrowest else rough
        return self._by_goatd("minfill", seed)

    def _by_flows(self, seed: int, work: float) -> Decomposition | None:
        if self.narrowest is None or not is_available():
            return None
        each = WORK_PER_CUT * (self.narrowest.width + 1) + WORK_PER_SWEEP * len(self.narrowest.bags)
        one_round = each * (len(self.edges) + 1)
        if not (rounds := min(int(work / one_round), MOST_ROUNDS)):
            return None
        self.meter.spent += rounds * one_round
        # FlowCutter counts so many steps for a round.
        steps = (rounds - 1) * math.sqrt(2 * len(self.narrowest.bags) * len(self.edges)) / 50
        return self._by_goatd("flowcutter", seed, int(steps) + 1)

    def _by_goatd(self, method: str, seed: int, steps: int = 0) -> Decomposition | None:
        """It sees only the vertices that have an edge. A seed shuffles them, and so the ties."""
        present = np.flatnonzero(np.bincount(self.edges.ravel(), minlength=1))
        present = np.random.default_rng(seed).permutation(present) if seed else present
        number = np.zeros(self.vertices, np.int32)
        number[present] = np.arange(len(present))
        meter, found = self.meter, None
        seconds = min(GRACE + max(meter.left, 0) / 1e9, 1e9)
        with optional("tree decomposition"):
            meter.spent += WORK_TO_START + WORK_PER_EDGE * len(self.edges)
            try:
                with Child([sys.executable, "-P", goatd_child.__file__]) as child:
                    child.send(min(meter.budget.memory, 1 << 60) + INTERPRETER, int(seconds))
                    child.send(goatd_child.METHODS.index(method), steps, len(present))
                    child.send(len(self.edges), number[self.edges])
                    bags, links, count = child.receive(3, np.int64).tolist()
                    body = child.receive(count, np.int32)
            except ChildFailed as error:
                raise Declined(f"goatd {error}") from None
            sizes, ends, members = np.split(body, [bags, bags + 2 * links])
            listed = present[members].tolist()
            found = Decomposition(
                [listed[a:b] for a, b in pairwise(offsets(sizes).tolist())],
                ends.reshape(-1, 2).tolist(),
            )
            meter.spent += WORK_PER_PAIR.get(method, 0) * found.pairs + WORK_PER_BAG * bags
        return found

    def _by_own_min_fill(self, seed: int, work: float) -> Decomposition | None:
        graph = orders.primal_graph(range(self.vertices), self.edges.tolist())
        order, spent = orders.min_fill(graph, [2] * self.vertices, seed, most_work=work)
        self.meter.spent += spent
        return _eliminated(graph, order) if spent < work else None


def flow_order(graph: orders.Graph, work: float, meter: Meter) -> list[int]:
    """From the centre of FlowCutter's decomposition outwards; empty if `work` is too little."""
    if work < LEAST_WORK or not is_available():
        return []
    number = {variable: at for at, variable in enumerate(graph)}
    edges = [(at, number[u]) for v, at in number.items() for u in sorted(graph[v]) if v < u]
    decomposer = Decomposer(len(graph), np.array(edges, np.int32).reshape(-1, 2), meter)
    found = list(decomposer.round(0, work))
    if len(found) < 2:
        return []
    depths = found[1].depths(len(graph))
    return sorted(graph, key=lambda variable: depths[number[variable]])


def _eliminated(graph: orders.Graph, order: Sequence[int]) -> Decomposition:
    """The bags of the buckets of an order."""
    place = {vertex: at for at, vertex in enumerate(order)}
    bags = [{at, *(place[u] for u in graph[v] if place[u] < at)} for at, v in enumerate(order)]
    links = []
    for at in reversed(range(len(order))):
        if earlier := bags[at] - {at}:
            bags[max(earlier)] |= earlier
            links.append([at, max(earlier)])
    return Decomposition([[order[at] for at in sorted(bag)] for bag in bags], links)
