"""An independent part of a network, with the orders to contract it in."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from jaxcsp.budget import Budget, Meter, optional, shares
from jaxcsp.network import Constraint, Network, Table
from jaxcsp.network.tabulate import tabulate
from jaxcsp.ordering import orders
from jaxcsp.ordering.decomposition import flow_order
from jaxcsp.ordering.path import WORK_PER_CELL, Path, sliced_path
from jaxcsp.ordering.tree import PseudoTree

ORDERS = (0, 1, 2, 3, 4, 9, 5, 6, 7, 8)
"""The kinds of order that `_order` knows, as they enter a race."""


@dataclass(frozen=True, eq=False)
class Tensors:
    """A part of a network as dense tables, with its path."""

    network: Network
    tree: PseudoTree
    path: Path | None
    """None if the tree is too wide to be worth laying out."""

    def fits(self, budget: Budget) -> bool:
        return (
            self.path is not None
            and self.path.memory() <= budget.on_device
            and self.path.work <= budget.work
        )


@dataclass(frozen=True, eq=False)
class Part:
    """Variables that share no constraint with the rest."""

    network: Network
    variables: list[int]
    constraints: list[Constraint]
    budget: Budget
    ranks: Sequence[tuple[int, int, int]]
    order_is_fixed: bool = False

    @cached_property
    def scopes(self) -> list[tuple[int, ...]]:
        return [constraint.scope for constraint in self.constraints]

    @cached_property
    def alone(self) -> Network:
        """The part as a network of its own, in which every other variable is settled."""
        return self.network.restricted(set(self.variables), self.constraints)

    @cached_property
    def is_hard(self) -> bool:
        return any(not isinstance(each, Table) or each.is_hard for each in self.constraints)

    @cached_property
    def graph(self) -> orders.Graph:
        return orders.primal_graph(self.variables, self.scopes)

    @cached_property
    def tree(self) -> PseudoTree:
        """The tree to try first."""
        return PseudoTree.of(self._order(0, None), self.scopes, self.network.sizes)

    def trees(self, levels: Mapping[int, int] | None = None) -> Iterator[PseudoTree]:
        """Trees of different kinds, the most promising first. Lower levels are drawn earlier."""
        for number in ORDERS[: 1 if self._has_one_order else None]:
            if number == 0 and not levels:
                yield self.tree
            elif order := self._order(number, levels):
                ordered = sorted(order, key=levels.__getitem__) if levels else order
                yield PseudoTree.of(ordered, self.scopes, self.network.sizes)

    @property
    def _has_one_order(self) -> bool:
        return self.order_is_fixed or len(self.variables) <= 3

    def _order(self, number: int, levels: Mapping[int, int] | None) -> list[int]:
        sizes = self.network.sizes
        has_words = any(variable in self.network.significance for variable in self.variables)
        if self._has_one_order or number == (0 if has_words else 1):
            return sorted(self.variables, key=self.ranks.__getitem__)
        if number == 9:
            work = 2 * shares.HEAD_START * len(self.variables)
            return (
                []
                if levels
                else flow_order(self.graph, min(work, self.ordering.left), self.ordering)
            )
        if number in (2, 4):
            return orders.sweep(self.graph, sizes, from_edge=number == 4)
        if number == 5:
            # A long sum or clause has few states, so it need not decide the order.
            short = [scope for scope in self.scopes if len(scope) <= 6]
            order = self._min_fill(orders.primal_graph(self.variables, short), 0, levels)
            return PseudoTree.of(order, short, sizes).order if len(short) < len(self.scopes) else []
        seed = 0 if number < 2 else 1 if number == 3 else number - 4
        return self._min_fill(self.graph, seed, levels)

    @cached_property
    def ordering(self) -> Meter:
        """For all the orders together."""
        return Meter(_for_orders(self.budget))

    def _min_fill(
        self, graph: orders.Graph, seed: int, levels: Mapping[int, int] | None
    ) -> list[int]:
        meter = self.ordering
        if seed and meter.left <= 0:
            return []
        order, work = orders.min_fill(graph, self.network.sizes, seed, levels, meter.left)
        meter.spent += work
        return order

    @cached_property
    def _is_far_too_wide(self) -> bool:
        """Whether planning tensors would take seconds, and plainly come to nothing."""
        return (
            len(self.variables) > shares.SLOW_TO_PLAN
            and not any(variable in self.network.significance for variable in self.variables)
            and self.tree.log_cells > shares.HOPELESS_BITS
            and self.tree.width > 1.3 * max(map(len, self.scopes))  # A long one becomes a chain.
        )

    @cached_property
    def tensors(self) -> Tensors:
        if self._is_far_too_wide:
            return Tensors(self.network, self.tree, None)
        rank = {variable: place for place, variable in enumerate(self.tree.order)}
        network = None
        with optional("dense tables"):  # A sum may have too many partial totals for them.
            network = tabulate(replace(self.network, constraints=self.constraints), rank=rank)
        if network is None:
            return Tensors(self.network, self.tree, None)
        scopes = [constraint.scope for constraint in network.constraints]
        helpers = range(len(self.network.sizes), len(network.sizes))
        if self.order_is_fixed:
            ranks = orders.declared_ranks(network, self.tree.order)
            order = sorted([*self.variables, *helpers], key=ranks.__getitem__)
            tree = PseudoTree.of(order, scopes, network.sizes)
        else:
            tree = narrowest_tree([*self.variables, *helpers], scopes, network.sizes, self.budget)
        if tree.log_cells > math.log2(self.budget.work):
            return Tensors(network, tree, None)
        path = sliced_path(
            scopes, tree.order, network.sizes, self.budget.on_device, self.budget.work
        )
        return Tensors(network, tree, path)


def _for_orders(budget: Budget) -> Budget:
    return replace(budget, effort=max(shares.ORDERING * budget.effort, shares.LEAST_ORDERING))


def narrowest_tree(
    variables: Sequence[int], scopes: Sequence[Sequence[int]], sizes: Sequence[int], budget: Budget
) -> PseudoTree:
    """The tree with the fewest cells among some tries, with effort in proportion to the stakes."""
    graph = orders.primal_graph(variables, scopes)
    order, spent = orders.min_fill(graph, sizes, most_work=_for_orders(budget).work)
    best = PseudoTree.of(order, scopes, sizes)
    reach = math.log2(budget.work / WORK_PER_CELL)
    for seed in range(200):
        stake = WORK_PER_CELL * 2 ** min(best.log_cells, reach)
        if spent > shares.ORDER_SEARCH * stake / (1 if best.log_cells < reach else 3):
            break
        if seed > 1 and best.log_cells > reach + 6:
            break
        order, work = (
            orders.min_fill(graph, sizes, seed) if seed else (orders.sweep(graph, sizes), 0)
        )
        spent += work + 8000 * len(scopes)
        best = min(best, PseudoTree.of(order, scopes, sizes), key=lambda tree: tree.log_cells)
    work = shares.FLOW_SEARCH * WORK_PER_CELL * 2 ** min(best.log_cells, reach)
    if best.log_cells < reach + 6 and (order := flow_order(graph, work, Meter(budget))):
        best = min(best, PseudoTree.of(order, scopes, sizes), key=lambda tree: tree.log_cells)
    return best
