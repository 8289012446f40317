"""Run the steps of a contraction path.

Compiling a step for XLA costs as much as NumPy takes for tens of millions of cells, so only the
steps that repay that run as kernels. A tensor is flat, after a leading axis of slices.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util import devices
from jaxcsp._util.arrays import Floats, Ints
from jaxcsp.budget import report
from jaxcsp.ordering.path import Path, Product, Scope
from jaxcsp.ordering.regrouping import PRODUCTS_PER_CELL
from jaxcsp_kernels import semirings

COMPILED_CELLS = 1 << 26
"""Steps of one shape get a kernel if they have this many cells between them."""
STARTING_CELLS = 1 << 29
"""JAX is only imported for a path that writes this many cells."""
LOG_TINY = -650.0
"""Products above e to this power keep all their precision in float64."""


class Underflow(Exception):
    """One scale factor cannot cover the range of a tensor."""


@dataclass(frozen=True, slots=True)
class _Scaled:
    """Weights `array * exp(scale)`. Entries are at most `top`, and 0 or at least `floor`."""

    array: Any
    scale: float
    top: float
    floor: float


class Runner:
    """Runs the steps of one path."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.repeats = Counter(self._shapes(step) for step in path.steps)
        written = sum(path.cells(step.scope) for step in path.steps) * path.cells(path.sliced)
        self.may_compile = devices.is_started() or written >= STARTING_CELLS

    def _shapes(self, step: Product) -> tuple[tuple[int, ...], tuple[int, ...]]:
        k, b, m, n = map(
            self.path.cells, (step.summed, step.shared, step.left_only, step.right_only)
        )
        return ((k, 1, m, b), (k, n, 1, b)) if step.shared_last else ((k, b, 1, m), (k, b, n, 1))

    def step(
        self,
        ring: str,
        step: Product,
        scopes: Sequence[Scope],
        a: Any,
        b: Any,
        modulus: float = 0.0,
        traced: bool = False,
    ) -> Any:
        shapes = self._shapes(step)
        orders = [
            step.summed + (own + step.shared if step.shared_last else step.shared + own)
            for own in (step.left_only, step.right_only)
        ]
        operands = list(zip((a, b), (scopes[step.left], scopes[step.right]), orders, strict=True))
        cells = math.prod(map(max, *shapes))
        if ring == "sum" and not devices.is_accelerated():  # where NumPy's products are as fast
            cells //= min(shapes[0][0], PRODUCTS_PER_CELL)
        total = cells * max(self.repeats[shapes], 1) * self.path.cells(self.path.sliced)
        repays = cells >= COMPILED_CELLS >> 8 and total >= COMPILED_CELLS
        if traced or (repays and self.may_compile and a.dtype != object):
            indexes = [self._gather_indexes(scope, order) for _, scope, order in operands]
            if traced:
                return kernels.dense.contract(ring, shapes, a, b, *indexes, modulus)
            with devices.float64():
                return kernels.dense.contract(
                    ring, shapes, devices.spread(a), devices.spread(b), *indexes, modulus
                )
        sizes = self.path.sizes
        a, b = (
            devices.gathered(array)
            .reshape(-1, *(sizes[v] for v in scope))
            .transpose(0, *(1 + scope.index(v) for v in order))
            .reshape(-1, *shape)
            for (array, scope, order), shape in zip(operands, shapes, strict=True)
        )
        return semirings.contract(ring, a, b, modulus)

    def _gather_indexes(self, scope: Scope, order: Scope) -> tuple[Ints, Ints]:
        """A transposition as two short vectors of offsets, since XLA mishandles high ranks."""
        strides = {v: self.path.cells(scope[axis + 1 :]) for axis, v in enumerate(scope)}
        total, halves = self.path.cells(scope), [np.zeros(1, np.int64)] * 2
        for variable in reversed(order):
            high = len(halves[1]) ** 2 >= total
            steps = np.arange(self.path.sizes[variable]) * strides[variable]
            halves[not high] = np.add.outer(steps, halves[not high]).ravel()
        dtype = np.int32 if total < 1 << 31 else np.int64
        return halves[0].astype(dtype), halves[1].astype(dtype)

    def forward(
        self, tensors: list[Any], combine: Callable[..., Any], keep: bool = False
    ) -> list[Any]:
        """Append every step's result. Operands are freed as they are used, unless `keep`."""
        for number, step in enumerate(self.path.steps):
            tensors.append(combine(step, self.path.scopes, tensors[step.left], tensors[step.right]))
            if not keep:
                tensors[step.left] = tensors[step.right] = None
            if not self.path.sliced:
                report("contracting", number / len(self.path.steps))
        return tensors

    def scaled(self, step: Product, scopes: Sequence[Scope], a: _Scaled, b: _Scaled) -> _Scaled:
        if _span(a) + _span(b) < LOG_TINY:
            a, b = (replace(x, floor=_extreme("floor", x.array)) for x in (a, b))
            if _span(a) + _span(b) < LOG_TINY:
                raise Underflow
        # Rescaling the smaller operand keeps the result near 1, without a pass over the larger.
        small = devices.gathered(b.array) / b.top / a.top
        array = self.step("sum", step, scopes, a.array, small)
        scale = a.scale + b.scale + math.log(a.top) + math.log(b.top)
        return _Scaled(
            array, scale, _extreme("top", array) or 1.0, (a.floor / a.top) * (b.floor / b.top)
        )


def _span(tensor: _Scaled) -> float:
    return math.log(tensor.floor) - math.log(tensor.top)


def _extreme(which: str, array: Any) -> float:
    if not isinstance(array, np.ndarray):
        with devices.float64():
            return float(kernels.dense.extreme(which, array))
    return float(array.max() if which == "top" else array.min(where=array > 0, initial=np.inf))


def to_scaled(logs: Floats) -> _Scaled:
    finite = logs[logs > -np.inf]
    top, floor = (float(finite.max()), float(finite.min())) if finite.size else (0.0, 0.0)
    if floor - top < LOG_TINY:
        raise Underflow
    return _Scaled(np.exp(logs - top), top, 1.0, math.exp(floor - top))


def to_logs(tensor: Any) -> Floats:
    if not isinstance(tensor, _Scaled):
        return devices.gathered(tensor)
    with np.errstate(divide="ignore"):
        return np.log(devices.gathered(tensor.array)) + tensor.scale  # type: ignore[no-any-return]
