"""An elimination order as a path of pairwise tensor contractions, with slicing.

The pairs come from opt_einsum (Smith and Gray, 2018). Slicing is cutset conditioning.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from jaxcsp.network.constraints import cells

Scope = tuple[int, ...]

BYTES_PER_CELL = 8
WORK_PER_CELL = 5.0
WORK_PER_STEP = 60e3
LEAST_MATRIX_PRODUCT = 1024
"""So many multiplications repay a call to BLAS."""


@dataclass(frozen=True, slots=True)
class Product:
    """One batched matrix product. `left` is the larger operand, and these group the variables."""

    left: int
    right: int
    summed: Scope
    shared: Scope
    left_only: Scope
    right_only: Scope
    shared_last: bool
    """Whether the shared variables are the innermost axis of the result: the longest should be."""

    @staticmethod
    def of(
        a: int, b: int, scopes: Sequence[Scope], summed: Collection[int], sizes: Sequence[int]
    ) -> "Product":
        if cells(scopes[a], sizes) < cells(scopes[b], sizes):
            a, b = b, a
        shared = tuple(v for v in scopes[a] if v in scopes[b] and v not in summed)
        left_only = tuple(v for v in scopes[a] if v not in scopes[b])
        right_only = tuple(v for v in scopes[b] if v not in scopes[a])
        gone = tuple(v for v in scopes[a] if v in summed)
        k, m, n = (cells(group, sizes) for group in (gone, left_only, right_only))
        is_matrix_product = k > 4 and n > 1 and k * m * n >= LEAST_MATRIX_PRODUCT
        shared_last = m < min(64, cells(shared, sizes)) and not is_matrix_product
        return Product(a, b, gone, shared, left_only, right_only, shared_last)

    @property
    def scope(self) -> Scope:
        if self.shared_last:
            return self.right_only + self.left_only + self.shared
        return self.shared + self.right_only + self.left_only


@dataclass(frozen=True, eq=False)
class Path:
    """Tensors are numbered: the tables, two vectors for each variable, then each step's result.

    The first vector carries evidence, and the second gives a lone tensor a partner. Variables in
    `sliced` are in no tensor: the path runs once for each of their combinations.
    """

    sizes: Sequence[int]
    scopes: list[Scope]
    steps: list[Product]
    buckets: dict[int, list[int]]
    """For each variable, in elimination order, the tensors whose product it is summed out of."""
    vectors: dict[int, int]
    scalars: list[int]
    """The tensors without variables, whose product is the result."""
    sliced: Scope

    @staticmethod
    def of(
        tables: Sequence[Scope], order: Sequence[int], sizes: Sequence[int], sliced: Scope = ()
    ) -> "Path":
        order = [variable for variable in order if variable not in sliced]
        place = {variable: index for index, variable in enumerate(order)}
        scopes = [tuple(v for v in scope if v not in sliced) for scope in tables]
        vectors = {variable: len(scopes) + 2 * index for index, variable in enumerate(order)}
        scopes += [(variable,) for variable in order for _ in range(2)]
        buckets: dict[int, list[int]] = {
            variable: [vectors[variable]] for variable in reversed(order)
        }
        steps = []
        scalars: list[int] = []

        def file(tensor: int) -> None:
            home = (
                buckets[max(scopes[tensor], key=place.__getitem__)] if scopes[tensor] else scalars
            )
            home.append(tensor)

        for tensor in range(len(tables)):
            file(tensor)
        for variable, members in buckets.items():
            operands = members + [vectors[variable] + 1] * (len(members) == 1)
            for pair in _pairs([scopes[tensor] for tensor in operands], variable, sizes):
                a, b = (operands.pop(index) for index in sorted(pair, reverse=True))
                steps.append(Product.of(a, b, scopes, () if operands else (variable,), sizes))
                operands.append(len(scopes))
                scopes.append(steps[-1].scope)
            file(operands[0])
        return Path(sizes, scopes, steps, buckets, vectors, scalars, sliced)

    def cells(self, scope: Scope) -> int:
        return cells(scope, self.sizes)

    @property
    def first_result(self) -> int:
        return len(self.scopes) - len(self.steps)

    @cached_property
    def work(self) -> float:
        each = sum(self.cells(step.scope + step.summed) for step in self.steps) * WORK_PER_CELL
        return self.cells(self.sliced) * (each + len(self.steps) * WORK_PER_STEP)

    def memory(self, keep: bool = False) -> int:
        """Peak bytes; with `keep`, when the buckets are kept for sampling or a backward pass."""
        size = [self.cells(scope) for scope in self.scopes]
        held = peak = sum(size[: self.first_result])
        for result, step in enumerate(self.steps, self.first_result):
            operands = size[step.left] + size[step.right]
            # Beside the result: rearranged operands, and two partial sums.
            peak = max(peak, held + operands + 3 * size[result])
            # What is kept is copied for the kernel, and the allocator holds on to some of the rest.
            held += 5 * size[result] // 2 if keep else size[result] - operands
        return BYTES_PER_CELL * max(peak, held)


def _pairs(scopes: Sequence[Scope], variable: int, sizes: Sequence[int]) -> list[tuple[int, ...]]:
    """The order in which to multiply a bucket's tensors: smallest product first."""
    if len(scopes) == 2:
        return [(0, 1)]
    kept = {v for scope in scopes for v in scope}
    from opt_einsum.paths import greedy  # slow to import, and most runs never get here

    path = greedy(
        [frozenset(scope) for scope in scopes],
        frozenset(kept - {variable}),
        {v: sizes[v] for v in kept},
        cost_fn=lambda size, *_: size,
    )
    return list(path)


def sliced_path(
    tables: Sequence[Scope],
    order: Sequence[int],
    sizes: Sequence[int],
    memory: float,
    work: float,
    keep: bool = False,
) -> Path:
    """Slice variables until the path fits in `memory`, or until it needs more than `work`."""
    path = Path.of(tables, order, sizes)
    while path.memory(keep) > memory and path.work <= work and path.steps:
        relief: dict[int, float] = {}
        for scope in path.scopes:
            for variable in scope:
                relief[variable] = relief.get(variable, 0.0) + float(path.cells(scope)) ** 2
        path = Path.of(tables, order, sizes, (*path.sliced, max(relief, key=relief.__getitem__)))
    return path
