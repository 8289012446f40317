"""A faster path to the same number, by subtree reconfiguration.

Buckets sum out one variable at a time, which drawing needs. ln Z alone does not, and the time goes
on writing cells, not on multiplying. So the costliest products are grouped anew, in the best way
for a few operands at a time. That sums out several variables in one large matrix product.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from random import Random

from jaxcsp.ordering.path import Path, Product

OPERANDS = 6
"""All the groupings of so many operands are compared."""
CELLS_PER_SEARCH = 80_000
"""NumPy writes about so many cells in the time of one such search."""
LEAST_CELLS = 20_000
"""A product that writes fewer is left as it is."""
PRODUCTS_PER_CELL = 24
"""A matrix product makes so many multiplications in the time that a cell is moved."""


def regrouped(path: Path) -> Path:
    """A path with the same first tensors and the same result. It has no buckets."""
    if all(path.cells(step.scope) <= LEAST_CELLS for step in path.steps):
        return path
    tree, random, spent = _Tree(path), Random(0), 0
    while (spent := spent + CELLS_PER_SEARCH) < tree.total / 2 and tree.costly:
        (node,) = random.choices(list(tree.costly), list(tree.costly.values()))
        tree.regroup(node if random.random() < 0.5 else tree.parents.get(node, node), random)
    return tree.path()


class _Tree:
    """The products of a path. A set of variables is the bits of an integer."""

    def __init__(self, path: Path) -> None:
        self.original = path
        bit = {variable: 1 << place for place, variable in enumerate(path.vectors)}
        self.scopes = [sum(map(bit.__getitem__, scope)) for scope in path.scopes]
        self.operands = {
            node: (step.left, step.right) for node, step in enumerate(path.steps, path.first_result)
        }
        self.parents = {each: node for node, pair in self.operands.items() for each in pair}
        by_size: dict[int, int] = {}
        for variable, own in bit.items():
            by_size[path.sizes[variable]] = by_size.get(path.sizes[variable], 0) | own
        self.cells = cache(
            lambda scope: math.prod([s ** (scope & own).bit_count() for s, own in by_size.items()])
        )
        self.costs = {node: self._cost(node) for node in self.operands}
        self.total = sum(self.costs.values())
        self.costly = {
            node: cost for node, cost in self.costs.items() if cost > CELLS_PER_SEARCH / 4
        }

    def _cost(self, node: int) -> float:
        a, b = (self.scopes[each] for each in self.operands[node])
        # Each result is written once, and then rearranged and read by the next product.
        return self.cells(self.scopes[node]) + self.cells(a | b) / PRODUCTS_PER_CELL

    def regroup(self, root: int, random: Random) -> None:
        leaves, inner = list(self.operands[root]), []
        while len(leaves) < OPERANDS and (below := [x for x in leaves if x in self.operands]):
            inner += random.choices(below, [self.costs[node] ** 0.2 for node in below])
            leaves.remove(inner[-1])
            leaves += self.operands[inner[-1]]
        before = sum(self.costs[node] for node in (root, *inner))
        after, scopes, splits = self._best([self.scopes[x] for x in leaves], self.scopes[root])

        def build(subset: int, node: int | None = None) -> int:
            if not subset & subset - 1:
                return leaves[subset.bit_length() - 1]
            node = inner.pop() if node is None else node
            self.scopes[node] = scopes[subset]
            self.operands[node] = build(splits[subset]), build(subset ^ splits[subset])
            self.parents.update(dict.fromkeys(self.operands[node], node))
            self.costs[node] = self._cost(node)
            self.costly.pop(node, None)
            if self.costs[node] > LEAST_CELLS:
                self.costly[node] = self.costs[node]
            return node

        build(len(splits) - 1, root)
        self.total += after - before

    def _best(self, leaves: Sequence[int], kept: int) -> tuple[float, list[int], list[int]]:
        """The least cost; and for each subset of the leaves, its scope and its left part."""
        cells, unions = self.cells, [0]
        for scope in leaves:
            unions += [union | scope for union in unions]
        scopes = [own & (others | kept) for own, others in zip(unions, unions[::-1], strict=True)]
        costs, splits = [0.0] * len(scopes), [0] * len(scopes)
        for subset, lefts in _splits(len(leaves)):
            least = math.inf
            for left in lefts:
                if (cost := costs[left] + costs[subset ^ left]) < least:
                    cost += cells(scopes[left] | scopes[subset ^ left]) / PRODUCTS_PER_CELL
                    if cost < least:
                        least, splits[subset] = cost, left
            costs[subset] = least + cells(scopes[subset])
        return costs[-1], scopes, splits

    def path(self) -> Path:
        path, steps = self.original, []
        scopes, variables = path.scopes[: path.first_result], list(path.vectors)
        numbers = {node: node for node in range(len(scopes))}
        for node in self._in_order():
            a, b = (numbers[each] for each in self.operands[node])
            gone = self.scopes[self.operands[node][0]] & ~self.scopes[node]
            summed = []
            while gone:
                summed.append(variables[gone.bit_length() - 1])
                gone ^= 1 << gone.bit_length() - 1
            steps.append(Product.of(a, b, scopes, summed, path.sizes))
            numbers[node] = len(scopes)
            scopes.append(steps[-1].scope)
        scalars = [numbers[each] for each in path.scalars]
        return replace(path, scopes=scopes, steps=steps, buckets={}, scalars=scalars)

    def _in_order(self) -> Iterator[int]:
        """Depth first, the deeper operand first, so that few tensors wait at a time."""
        found, waiting = [], list(self.original.scalars)
        while waiting:
            if (node := waiting.pop()) in self.operands:
                found.append(node)
                waiting += self.operands[node]
        totals: dict[int, float] = {}
        for node in reversed(found):
            totals[node] = self.costs[node] + sum(totals.get(x, 0) for x in self.operands[node])
        found, waiting = [], list(self.original.scalars)
        while waiting:
            if (node := waiting.pop()) in self.operands:
                found.append(node)
                waiting += sorted(self.operands[node], key=lambda each: -totals.get(each, 0))
        return reversed(found)


@cache
def _splits(count: int) -> list[tuple[int, list[int]]]:
    """Each subset of two or more, with one side of each way to cut it in two."""
    return [
        (subset, [left for left in range(1, subset) if left & subset == left < subset ^ left])
        for subset in range(1 << count)
        if subset & subset - 1
    ]
