"""Compile an AOMDD top down, by breadth-first AND/OR search with component caching.

An OR node is a component: a residual problem. Extend each by every value, propagate, and split what
is left among the children in the pseudo-tree. Edges that leave the same component to a child lead
to the same node there (Sang et al., 2004; Mateescu, Dechter and Marinescu, 2008).
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field

import numpy as np

from jaxcsp._util.arrays import Ints, distinct_rows, offsets
from jaxcsp.aomdd.bitslices import to_bitsets, to_rows
from jaxcsp.aomdd.diagram import Bucket, Demand, Diagram, reduced
from jaxcsp.aomdd.layout import Layout
from jaxcsp.aomdd.propagation import Propagation
from jaxcsp.network import FORBIDDEN, Constraint
from jaxcsp.network.constraints import mask_of, members
from jaxcsp.ordering import PseudoTree

WORK_PER_BUCKET = 250e3
WORK_PER_OPERATION = 400
WORK_PER_BIT = 0.08


@dataclass(eq=False, slots=True)
class Frontier:
    """The OR nodes of one bucket."""

    nodes: int = 1
    always: list[int] = field(default_factory=list)
    """Flags that are set in every node."""
    flags: list[int] = field(default_factory=list)
    bits: Ints | None = None
    """For each node, which of `flags` are set, packed."""
    states: dict[int, Ints] = field(default_factory=dict)
    pace: float = 0.0
    """The work of propagating one edge of the parent."""

    @property
    def nbytes(self) -> int:
        return self.nodes * (len(self.flags) // 8 + 1 + 8 * len(self.states))


def expand(
    tree: PseudoTree, constraints: Sequence[Constraint], sizes: Sequence[int]
) -> Generator[Demand, None, Diagram | None]:
    """Build the diagram, or None if there is no solution. Each step's cost is yielded before it."""
    layout = Layout(tree, constraints, sizes)
    frontiers: dict[int, Frontier] = defaultdict(Frontier)
    buckets: list[Bucket] = []
    held, owed, heights = 0, 0.0, [0] * (len(tree.order) + 1)
    for place, parent in reversed(list(enumerate(tree.parents))):
        heights[parent] = max(heights[parent], heights[place] + 1)
    for place, variable in enumerate(tree.order):
        frontier = frontiers.pop(place, None) or Frontier()
        grid = frontier.nodes * sizes[variable]
        if grid > 1 << 16:
            yield Demand(4 * grid, held + 3 * grid, variable)
        allowed = _allowed(layout, place, frontier)
        count, reading = int(np.count_nonzero(allowed)), len(layout.reading.get(place, ()))
        flags, states = len(frontier.flags) + len(frontier.always), len(frontier.states) + reading
        scratch = 96 + 0.75 * (flags + sizes[variable]) + 24 * states
        # Propagation is paid in advance at the parent's pace, and the difference is settled later.
        advance = count * frontier.pace if count > 4096 else 0
        work = (
            WORK_PER_BUCKET
            + 80e3 * reading
            + 800 * flags
            + count * (150 + 0.6 * flags + 40 * states)
        )
        yield Demand(
            max(work + advance + owed, work), held + count * scratch, variable, heights[place]
        )
        step = _Step(layout, place, frontier, *np.nonzero(allowed))
        if not step.propagate():
            return None
        flags, fan_out = len(step.state.bitsets), len(layout.children[place])
        owed = step.work - advance + count * (100 + 1.5 * flags)
        if count > 4096:
            yield Demand(
                max(owed, 0), held + count * (96 + flags + 24 * states + 8 * fan_out), variable
            )
            owed = 0
        bucket, below = step.finish(variable)
        buckets.append(bucket)
        frontiers.update(below)
        held += 2 * bucket.nbytes + sum(each.nbytes for each in below.values()) - frontier.nbytes
    return reduced(buckets)


def _allowed(layout: Layout, place: int, frontier: Frontier) -> Ints:
    """For each node, the values that are left to the bucket's variable."""
    own = layout.values[place]
    allowed = np.ones((frontier.nodes, len(own)), bool)
    for flag in frontier.always:
        if flag in own:
            allowed[:, flag - own.start] = False
    columns = [column for column, flag in enumerate(frontier.flags) if flag in own]
    if columns and frontier.bits is not None:
        at = np.array(columns)
        values = [frontier.flags[column] - own.start for column in columns]
        allowed[:, values] = frontier.bits[:, at >> 3] & (1 << (at & 7)).astype(np.uint8) == 0
    return allowed


class _Step:
    """The edges of one bucket, on their way to the children."""

    def __init__(self, layout: Layout, place: int, frontier: Frontier, sources: Ints, values: Ints):
        self.layout, self.place, self.frontier = layout, place, frontier
        self.sources, self.values = sources, values
        self.states = {walk: states[sources] for walk, states in frontier.states.items()}
        self.terms: list[Ints] = []
        self.work = 0.0
        for index, layer in layout.reading.get(place, ()):
            walk = layout.walks[index]
            self.states[index], terms = walk.advance(layer, self.states.get(index, 0), self.values)
            if walk.is_soft:
                self.terms.append(terms)
            if walk.is_hard and terms.min(initial=0) == FORBIDDEN:
                self._keep(np.flatnonzero(terms != FORBIDDEN))

    def _keep(self, edges: Ints) -> None:
        self.sources, self.values = self.sources[edges], self.values[edges]
        self.states = {walk: states[edges] for walk, states in self.states.items()}
        self.terms = [terms[edges] for terms in self.terms]

    def propagate(self) -> bool:
        """Whether any edge survives."""
        layout, frontier, count = self.layout, self.frontier, len(self.values)
        if not count:
            return False
        own, everywhere = layout.values[self.place], (1 << count) - 1
        bitsets = dict.fromkeys(frontier.always, everywhere)
        if frontier.bits is not None:
            packed = frontier.bits.take(self.sources, axis=0)
            bitsets.update(
                zip(frontier.flags, to_bitsets(packed, len(frontier.flags)), strict=True)
            )
        for flag in own:
            bitsets.pop(flag, None)
        self.state = state = Propagation(layout, self.place, bitsets, everywhere)
        state.choose(self._chosen(own, everywhere))
        for index, layer in layout.reading.get(self.place, ()):
            walk = layout.walks[index]
            ahead = len(walk.places) - layer - 1
            if walk.is_hard and ahead:
                self._look_ahead(*walk.blocked(layer, self.states[index]))
            if ahead <= (not walk.is_soft):
                del self.states[index]
        state.run()
        self.work += state.operations * (WORK_PER_OPERATION + count * WORK_PER_BIT)
        return bool(state.alive)

    def _chosen(self, own: range, everywhere: int) -> dict[int, int]:
        if len(own) == 2:
            ones = mask_of(self.values == 1)
            return {own[0]: everywhere ^ ones, own[1]: ones}
        if not self.layout.needs_bitsets(self.place):
            return {}
        values = self.values.astype(np.min_scalar_type(len(own)))
        present = np.flatnonzero(np.bincount(values)).tolist()
        self.work += len(present) * (3000 + len(values) // 4)
        return {own[value]: mask_of(values == value) for value in present}

    def _look_ahead(self, flags: Sequence[int], packed: Ints, which: Ints) -> None:
        if not flags:
            return
        home, touched = self.layout.home, set()
        for flag, where in zip(
            flags, to_bitsets(packed.take(which, axis=0), len(flags)), strict=True
        ):
            if where:
                self.state.rule_out(home[flag], (flag,), where)
                touched.add(home[flag])
        for place in touched:
            self.state.check_left(place)
        self.work += len(flags) * (500 + len(which))

    def finish(self, variable: int) -> tuple[Bucket, dict[int, Frontier]]:
        """The bucket, and the nodes of each child that inherits anything."""
        layout, alive, count = self.layout, self.state.alive, len(self.values)
        survivors = None if alive.bit_count() == count else np.flatnonzero(members(alive, count))
        if survivors is not None:
            self._keep(survivors)
        children = layout.children[self.place]
        below: dict[int, Frontier] = defaultdict(Frontier)
        columns = defaultdict(list)
        for flag, where in self.state.bitsets.items():
            if where := where & alive:
                child = children[bisect_right(children, layout.home[flag]) - 1]
                if where == alive:
                    below[child].always.append(flag)
                else:
                    below[child].flags.append(flag)
                    columns[child].append(where)
        for index, states in self.states.items():
            child = children[bisect_right(children, layout.walks[index].places[-1]) - 1]
            below[child].states[index] = states
        links = {}
        for child, frontier in below.items():
            keys = [_narrow(states) for states in frontier.states.values()]
            if frontier.flags:
                bits = to_rows(columns.pop(child), count)
                keys.append(bits if survivors is None else bits.take(survivors, axis=0))
            if keys:
                member, link = distinct_rows(
                    keys[0] if len(keys) == 1 else np.concatenate(keys, axis=1)
                )
                frontier.nodes, frontier.pace = len(member), self.state.operations * WORK_PER_BIT
                frontier.bits = keys[-1].take(member, axis=0) if frontier.flags else None
                frontier.states = {walk: each[member] for walk, each in frontier.states.items()}
                links[child] = link.astype(np.int32)
        starts = offsets(np.bincount(self.sources, minlength=self.frontier.nodes))
        return Bucket(variable, starts, self.values.astype(np.int32), self.terms, links), below


def _narrow(states: Ints) -> Ints:
    """States as the fewest bytes that tell them apart."""
    shifted: Ints = states - states.min()
    return shifted.astype(np.min_scalar_type(shifted.max()))[:, None].view(np.uint8)
