"""Exact passes over a d-DNNF: the solution of each rank, and the count of each value.

Evidence here is a log weight, 0 or -inf, for each value of some variables.
"""

import heapq
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from jaxcsp._util.arrays import MOST_RANKS, Bools, Floats, Ints, collapsed, exact_dtype
from jaxcsp.aomdd.diagram import IDLE
from jaxcsp.dnnf.weighted import NO_VARIABLE, Dnnf
from jaxcsp.model.circuit import ONE, ZERO

CELLS = 1 << 22
"""The most counts that are held at once for some cases: one for each case and gate."""

Visit = tuple[Ints, Ints]
"""Some rows that reach a gate, and their ranks there. One rank may stand for all."""


class Gates:
    """A d-DNNF under some evidence."""

    def __init__(self, dnnf: Dnnf, evidence: Mapping[int, Floats]) -> None:
        self._dnnf, self._circuit, self.variables = dnnf, dnnf.circuit, dnnf.leaves_of
        self._allowed = np.arange(dnnf.circuit.leaves) != ZERO
        for variable in self.variables.keys() & evidence.keys():
            own = self.variables[variable]
            self._allowed[own] = evidence[variable][dnnf.values[own]] > -np.inf

    @cached_property
    def _ranks(self) -> Ints:
        """The solutions of each gate. No list gets as far as `MOST_RANKS`, so they stop there."""
        return self._circuit.upward(
            self._allowed.astype(float), lambda a, b, c, d: np.minimum(a * b + c * d, MOST_RANKS)
        ).astype(np.int64)

    @property
    def ranks(self) -> int:
        return int(self._ranks[self._circuit.root])

    def unranked(self, ranks: Ints) -> Iterator[tuple[int, Ints]]:
        """Gates are visited from the top, each once, with all the rows that reach it."""
        circuit, size = self._circuit, len(ranks)
        visits, due = {circuit.root: [(np.arange(size), ranks)]}, [-circuit.root]
        while due:
            rows, ranks = _merged(visits.pop(at := -heapq.heappop(due)))
            if at >= circuit.leaves:
                for operand, visit in self._below(at, rows, ranks):
                    if operand != ONE:
                        if operand not in visits:
                            heapq.heappush(due, -operand)
                        visits.setdefault(operand, []).append(visit)
            elif (variable := int(self._dnnf.variables[at])) != NO_VARIABLE:
                values = self._dnnf.values[at : at + 1]
                if len(rows) < size:
                    values = np.full(size, IDLE)
                    values[rows] = self._dnnf.values[at]
                yield variable, values

    def _below(self, gate: int, rows: Ints, ranks: Ints) -> Iterator[tuple[int, Visit]]:
        a, b, c, d = self._circuit.operands[:, gate - self._circuit.leaves].tolist()
        first = min(int(self._ranks[a]) * int(self._ranks[b]), MOST_RANKS)
        is_first = ranks < first
        if not (taken := np.count_nonzero(is_first)):
            branches = [(c, d, rows, ranks - first)]
        elif taken == len(ranks):
            branches = [(a, b, rows, ranks)]
        else:
            later = ~is_first
            branches = [(a, b, rows[is_first], ranks[is_first])]
            branches.append((c, d, rows[later], ranks[later] - first))
        for left, right, own, within in branches:
            high, low = np.divmod(within, self._ranks[right])
            yield left, (own, collapsed(high))
            yield right, (own, collapsed(low))

    @cached_property
    def _dtype(self) -> Any:
        """Sums and products may wrap on the way, as long as those that are wanted fit."""
        return exact_dtype(self._circuit.count())

    def _upward(self, leaves: Bools) -> Ints:
        ones = leaves.astype(np.int64).astype(self._dtype)
        return self._circuit.upward(ones, lambda a, b, c, d: a * b + c * d)

    @cached_property
    def _inside(self) -> Ints:
        return self._upward(self._allowed)

    def count(self) -> int:
        return int(self._inside[self._circuit.root])

    def tallies(self) -> Mapping[int, Mapping[int, int]]:
        """For each variable and value, the solutions that have it: a derivative of the count."""
        circuit, inside = self._circuit, self._inside
        outside = np.zeros(circuit.size, self._dtype)
        outside[circuit.root] = 1
        for level, operands in reversed(list(circuit.levels())):
            wanted = operands > ONE
            above = np.broadcast_to(outside[level], operands.shape)[wanted]
            np.add.at(outside, operands[wanted], above * inside[operands[[1, 0, 3, 2]][wanted]])
            outside[level] = 0  # which frees long integers
        found: dict[int, dict[int, int]] = {variable: {} for variable in self.variables}
        flows = (outside[: circuit.leaves] * inside[: circuit.leaves]).tolist()
        for variable, leaves in self.variables.items():
            for leaf, value in zip(leaves, self._dnnf.values[leaves].tolist(), strict=True):
                found[variable][value] = found[variable].get(value, 0) + flows[leaf]
        return found

    def counts(self, cases: Mapping[int, Bools]) -> Ints:
        """The solutions in each case, which allows the values `[value, case]` of some variables."""
        size, step = next(iter(cases.values())).shape[1], max(CELLS // self._circuit.size, 1)
        leaves = np.repeat(self._allowed[:, None], size, axis=1)
        for variable, allowed in cases.items():
            own = self.variables[variable]
            leaves[own] &= allowed[self._dnnf.values[own]]
        pieces = np.split(leaves, range(step, size, step), axis=1)
        return np.concatenate([self._upward(x)[self._circuit.root].astype(object) for x in pieces])


def _merged(visits: list[Visit]) -> Visit:
    if len(visits) == 1:
        return visits[0]
    ranks = [np.broadcast_to(ranks, len(rows)) for rows, ranks in visits]
    return np.concatenate([rows for rows, _ in visits]), collapsed(np.concatenate(ranks))
