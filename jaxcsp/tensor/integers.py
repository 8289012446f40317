"""Exact passes over a dense part: the solution of each rank, and the count of each value.

Evidence here is a log weight, 0 or -inf, for each value of some variables.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from jaxcsp._util import devices
from jaxcsp._util.arrays import MOST_RANKS, Bools, Floats, Ints, collapsed
from jaxcsp.tensor.dense import Dense, Evidence, backward
from jaxcsp.tensor.steps import Runner

CELLS = 1 << 20
"""The most counts that are held at once for some ranks: one for each rank and value."""


class Tables:
    """A dense part under some evidence, with a weight of 1 for each of its solutions."""

    def __init__(self, part: Dense, evidence: Evidence, variables: int) -> None:
        """Helpers of the part's own are numbered from `variables`."""
        self._part, self.variables = part, {v for v in part.order if v < variables}
        self._evidence = {v: evidence[v] for v in self.variables if v in evidence}
        self._latest: tuple[int, list[Floats]] | None = None

    def _counted(self, fixed: Ints) -> list[Floats]:
        """Every tensor of one slice. No list gets past `MOST_RANKS`, and floats are exact to it."""
        path = self._part.path(keep=True)
        runner = Runner(path)

        def combine(*operands: Any) -> Floats:
            return np.minimum(devices.gathered(runner.step("sum", *operands)), MOST_RANKS)  # type: ignore[no-any-return]

        inputs = self._part.indicators(path, fixed, self._evidence)
        return [tensor[0] for tensor in runner.forward(inputs, combine, keep=True)]

    @cached_property
    def _slices(self) -> tuple[list[Ints], Ints]:
        """The slices that have solutions, and the first rank of each and of none."""
        path, starts = self._part.path(keep=True), [0]
        slices: list[Ints] = []
        for fixed in self._part.slices(path, together=1):
            if self._part.allows(path, fixed, self._evidence)[0]:
                tensors = self._counted(fixed)
                if size := math.prod(int(tensors[each][0]) for each in path.scalars):
                    self._latest = len(slices), tensors
                    slices.append(fixed)
                    starts.append(min(starts[-1] + size, MOST_RANKS))
            if starts[-1] == MOST_RANKS:
                break
        return slices, np.array(starts)

    @property
    def ranks(self) -> int:
        return int(self._slices[1][-1])

    def unranked(self, ranks: Ints) -> Iterator[tuple[int, Ints]]:
        sizes, starts = self._part.network.sizes, self._slices[1]
        values = {variable: np.empty(len(ranks), np.int32) for variable in self._part.order}
        slices = np.searchsorted(starts, ranks, "right") - 1
        step = max(CELLS // max(sizes[variable] for variable in values), 1)
        for number in np.unique(slices).tolist():
            own = np.flatnonzero(slices == number)
            for at in np.split(own, range(step, len(own), step)):
                for variable, found in self._in_slice(number, ranks[at] - starts[number]).items():
                    values[variable][at] = found
        return ((variable, values[variable]) for variable in self.variables)

    def _in_slice(self, number: int, ranks: Ints) -> dict[int, Ints]:
        """A bucket's message counts the solutions below it, so it takes one digit of the rank."""
        path, fixed = self._part.path(keep=True), self._slices[0][number]
        if self._latest is None or self._latest[0] != number:
            self._latest = None  # so that two slices are never held
            self._latest = number, self._counted(fixed)
        tensors, values = self._latest[1], dict(zip(path.sliced, fixed, strict=True))
        shares: dict[int, Ints] = {}

        def entries(tensor: int, at: Mapping[int, Any]) -> Floats:
            place = np.zeros(1, np.int64)
            for variable in path.scopes[tensor]:
                place = place * path.sizes[variable] + at[variable]
            return tensors[tensor][place]

        def share_out(members: list[int], ranks: Ints) -> None:
            for tensor in (each for each in members if each >= path.first_result):
                (child,) = path.steps[tensor - path.first_result].summed
                sizes = entries(tensor, values).astype(np.int64)
                ranks, shares[child] = map(collapsed, np.divmod(ranks, sizes))

        share_out(path.scalars, ranks)
        for variable, members in reversed(path.buckets.items()):
            values[variable], counts = np.arange(path.sizes[variable])[:, None], np.ones((1, 1))
            for tensor in members:
                counts = np.minimum(counts * entries(tensor, values), MOST_RANKS)
            ranks, ends = shares.pop(variable), counts.cumsum(axis=0)
            is_before = ends <= ranks
            values[variable] = collapsed(is_before.sum(axis=0))
            share_out(members, ranks - (ends * is_before).max(axis=0).astype(np.int64))
        return values

    @cached_property
    def _count(self) -> int:
        return self._part.count(self._evidence)

    def count(self) -> int:
        return self._count

    def tallies(self) -> Mapping[int, Mapping[int, int]]:
        """For each variable and value, the solutions that have it: by residues, as for a count."""
        part, path = self._part, self._part.path(keep=True)
        longest = max(map(path.cells, path.scopes))
        primes = part.primes(self.count().bit_length(), longest)
        part.path(keep=True, passes=3 * len(primes))
        totals = {variable: np.zeros(path.sizes[variable], object) for variable in self.variables}
        modulus = math.prod(primes)
        for prime in primes:
            unit = modulus // prime * pow(modulus // prime, -1, prime)
            for fixed in part.slices(path, together=1):
                for variable, residues in self._residues(fixed, prime):
                    totals[variable] += unit * residues
        return {variable: dict(enumerate(own % modulus)) for variable, own in totals.items()}

    def _residues(self, fixed: Ints, prime: int) -> Iterator[tuple[int, Ints]]:
        path = self._part.path(keep=True)
        if not self._part.allows(path, fixed, self._evidence)[0]:
            return
        runner = Runner(path)
        combine = partial(runner.step, "residue", modulus=float(prime))
        inputs = self._part.indicators(path, fixed, self._evidence)
        tensors = runner.forward(inputs, combine, keep=True)
        scalars = {each: int(devices.gathered(tensors[each])[0, 0]) for each in path.scalars}
        others = {
            each: np.full(
                (1, 1), float(math.prod(n for k, n in scalars.items() if k != each) % prime)
            )
            for each in scalars
        }
        outside = backward(path, tensors, combine, others)
        for variable in self.variables.intersection(path.vectors):
            own = devices.gathered(outside[variable])[0] * tensors[path.vectors[variable]][0]
            yield variable, own.astype(np.int64).astype(object)
        for variable, (value,) in zip(path.sliced, fixed, strict=True):
            if variable in self.variables:
                is_value = np.arange(path.sizes[variable]) == value
                yield variable, is_value.astype(object) * (math.prod(scalars.values()) % prime)

    def counts(self, cases: Mapping[int, Bools]) -> Ints:
        """The solutions in each case, which allows the values `[value, case]` of some variables."""
        found = []
        self._part.path(passes=max(each.shape[1] for each in cases.values()))
        for case in zip(*(each.T for each in cases.values()), strict=True):
            own = zip(cases, case, strict=True)
            more = {v: np.where(allowed, self._evidence.get(v, 0.0), -np.inf) for v, allowed in own}
            found.append(self._part.count(self._evidence | more))
        return np.array(found, object)
