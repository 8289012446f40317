"""For each variable, the exact number of solutions with each of its values."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from jaxcsp._util.arrays import Ints
from jaxcsp.exact.factors import Factor
from jaxcsp.model import Expr, Variable
from jaxcsp.sampling.engine import Engine
from jaxcsp.sampling.marginals import domain_places
from jaxcsp.sampling.questions import Marginals, outcomes
from jaxcsp.sampling.support import agreeing


@dataclass(eq=False)
class Counts(Marginals):
    """Marginals without weights or stages, as shares of `total` solutions.

    They may be read off a part of the model, whose solutions all extend in as many ways.
    """

    total: int = 1

    def from_contraction(self, engine: Engine) -> dict[Variable, Ints]:
        own, found = tallied(engine, self.asked, {})
        return {variable: row * self.total // own for variable, row in found.items()}

    def from_counts(self, count: Callable[[Sequence[Expr]], int]) -> dict[Variable, Ints]:
        own = count([])
        return {
            x: np.array([count([event]) * self.total // own for event in outcomes(x)], object)
            for x in self.asked
        }


def tallied(
    engine: Engine, asked: Collection[Variable], given: dict[Variable, Ints]
) -> tuple[int, dict[Variable, Ints]]:
    """The number of solutions with the given values; and of those, how many have each value."""
    tally = lru_cache(maxsize=1)(partial(_Tally, given=given))  # Gates all need the same engine.
    whole, found = tally(engine.with_values(given)), {}
    for variable in asked:
        is_held = variable.number not in whole.codec.loose or not whole.total
        own = whole if is_held else tally(engine.with_values([variable, *given]))
        found[variable] = own.of(variable)
    return whole.total, found


def nothing(variable: Variable) -> Ints:
    return np.zeros(variable.bit_count if variable.is_wide else variable.domain.size, object)


class _Tally:
    """The counts of one contraction."""

    def __init__(self, engine: Engine, given: dict[Variable, Ints]) -> None:
        self.codec = engine.codec
        factors = agreeing(engine, given)
        self.total = 0 if factors is None else math.prod(each.count() for each in factors)
        self._factors = {v: each for each in factors or () for v in each.variables}

    @cached_property
    def _tallies(self) -> dict[int, Mapping[int, int]]:
        found: dict[int, Mapping[int, int]] = {}
        for factor in dict.fromkeys(self._factors.values()):
            rest = self.total // factor.count()
            for variable, own in factor.tallies().items():
                if variable in self.codec.patches:
                    found[variable] = {value: count * rest for value, count in own.items()}
        return found

    def of(self, variable: Variable) -> Ints:
        """In domain order; or if it is wide, for each bit, the solutions in which it is 1."""
        row = nothing(variable)
        if not self.total:
            return row
        if variable.is_wide:
            fixed, held = self.codec.contributions(variable)
            shares = [(fixed, self.total)]
            shares += [(held[v][at], n) for v in held for at, n in self._tallies[v].items()]
            for bits, count in shares:
                while bits := bits & (1 << len(row)) - 1:
                    row[bits.bit_length() - 1] += count
                    bits ^= 1 << bits.bit_length() - 1
        elif (found := domain_places(self.codec, variable)) is None:
            row = self._of_digits(variable)
        else:
            holder, places = found
            for value, count in (
                {0: self.total} if holder is None else self._tallies[holder]
            ).items():
                row[places[value]] += count
        return row

    def _of_digits(self, variable: Variable) -> Ints:
        """Each value is a case, in which each of the variable's digits has one value."""
        records, known, possible = self.codec.pack({variable: variable.domain.values})
        cases: dict[Factor, dict[int, Ints]] = {}
        for holder in self.codec.holders[variable.number]:
            differs = sum(
                (p.patterns[:, None] ^ records[p.word]) & p.mask & known[p.word] != 0
                for p in self.codec.patches[holder]
            )
            cases.setdefault(self._factors[holder], {})[holder] = np.equal(differs, 0)
        rest = self.total // math.prod(factor.count() for factor in cases)
        return math.prod(
            (factor.counts(own) for factor, own in cases.items()),
            start=possible.astype(object) * rest,
        )
