"""The stages of a class, from `randc`, `solve before`, `dist`, functions and the sizes of arrays.

As in the standard, an ordered variable is drawn as late as its successors allow. A `dist` is drawn
as early as its predecessors allow, so that its weights come out as stated.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from contextlib import nullcontext
from graphlib import TopologicalSorter

from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.systemverilog.constraints import Constraint, Constraints, Order
from jaxcsp.model import Domain, Expr, Variable
from jaxcsp.model.expression import variables_of, walk
from jaxcsp.model.stages import add_stage

Node = Expr | Order
"""An order stands between its two sides, which saves an edge for each pair."""


class Ordering:
    def __init__(self, reading: Constraints) -> None:
        self._reading, self._model = reading, reading.model
        self._alike: dict[Hashable, Expr] = {}
        self._settled = {*reading.model.states, *reading.cyclic}
        self._after: dict[Node, list[Node]] = defaultdict(list)
        self._before: dict[Node, list[Node]] = defaultdict(list)
        self._sizes = {each.size: each for each in reading.sized}
        self._dists: dict[Expr, list[Constraint]] = {}
        # Of several dists on one value the strongest draws it: hard before soft, and then the last.
        for each in reading.constraints:
            for node in self._nodes(each.stage.values if each.stage else ()):
                self._dists.setdefault(node, []).append(each)
        for dists in self._dists.values():
            dists.reverse()
            dists.sort(key=lambda each: each.is_soft)
        for order in sorted(reading.orders, key=lambda order: order.where is None):
            self._link(order)
        for node, dists in self._dists.items():
            tests = [test for each in dists for test in self._guard(each)]
            self._link(Order(list(variables_of(*tests)), [node]))
        for size, sized in self._sizes.items():
            cells = set(variables_of(*reading.words_in(sized.array))) - {size}
            staged = [*self._dists, *(x for x in self._after if isinstance(x, Expr)), *self._sizes]
            self._link(Order([size], [x for x in staged if cells & set(variables_of(x))]))

    def _nodes(self, values: Iterable[Expr]) -> list[Expr]:
        """Values that are written alike are one node. State has no place in the order."""
        nodes = []
        for value in values:
            subject = bv.preimage(value, Domain(()))[0]
            if not self._settled.issuperset(variables_of(subject)):
                shape = tuple(
                    x if isinstance(x, Variable) else (x.op, len(x.args), x.data)
                    for x in walk([subject])
                )
                key = tuple(id(x) if isinstance(x, Variable) else x for x in shape)
                nodes.append(self._alike.setdefault(key, subject))
        return list(dict.fromkeys(nodes))

    def _link(self, order: Order) -> None:
        before, after = self._nodes(order.before), self._nodes(order.after)
        reached = self._reached(after)
        if order.where is not None and (loop := [x for x in before if x in reached]):
            message = f"this makes the solve order circular, through {loop[0]}"
            raise self._reading.design.error(order.where, message)
        for node in (x for x in before if after and x not in reached):
            self._after[node].append(order)
            self._before[order].append(node)
        for node in after if order in self._before else ():
            self._after[order].append(node)
            self._before[node].append(order)

    def _reached(self, nodes: Iterable[Node]) -> set[Node]:
        reached, stack = set(), list(nodes)
        while stack:
            if (node := stack.pop()) not in reached:
                reached.add(node)
                stack += self._after.get(node, ())
        return reached

    def _guard(self, dist: Constraint) -> list[Expr]:
        """Without the test that its own cell exists, which the model makes by itself."""
        assert dist.stage is not None
        own = {
            self._sizes[length.stated].array.exists[at]
            for length, at in dist.stage.values[0].cells
            if isinstance(length.stated, Variable)
        }
        return [test for test in dist.guard if test not in own]

    def impose(self) -> None:
        self._model.cycle(self._reading.cyclic)
        depths: dict[Node, int] = {}
        for node in TopologicalSorter(self._after).static_order():
            later = (depths[x] for x in self._after.get(node, ()))
            depths[node] = max(later, default=0) + isinstance(node, Order)
        drawn: set[Node] = set()
        for depth in reversed(range(max(depths.values(), default=0) + 1)):
            due = [x for x, own in depths.items() if isinstance(x, Expr) and own == depth > 0]
            self._draw_dists(drawn)
            self._draw([x for x in due if x not in self._sizes], drawn)
            self._draw_dists(drawn)
            self._draw([x for x in due if x in self._sizes] if depth else self._sizes, drawn)

    def _draw(self, values: Iterable[Expr], drawn: set[Node]) -> None:
        if fresh := [value for value in values if value not in drawn]:
            self._model.solve_first(fresh)
            drawn.update(fresh)

    def _draw_dists(self, drawn: set[Node]) -> None:
        def is_ready(node: Expr) -> bool:
            orders = self._before.get(node, ())
            return node not in drawn and all(drawn.issuperset(self._before[x]) for x in orders)

        while ready := [node for node in self._dists if is_ready(node)]:
            for node in ready:
                for each in self._dists[node]:
                    assert each.stage is not None
                    guard = self._guard(each)
                    with self._model.when(guard) if guard else nullcontext():
                        add_stage(self._model, each.stage)
                # Where none of its dists applies, it still comes before its successors.
                is_ordered = node in self._after or node in self._sizes
                if is_ordered and all(map(self._guard, self._dists[node])):
                    self._model.solve_first(node)
                drawn.add(node)
