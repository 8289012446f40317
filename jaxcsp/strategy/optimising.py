"""The optimum of a problem: by min-sum, by a CP solver, or by ceilings on the cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxcsp._util.arrays import Bools, Floats, Ints, exact_array
from jaxcsp.budget import Budget, Meter, optional, shares, tracing
from jaxcsp.budget.trace import Declined
from jaxcsp.exact.contraction import check_weights
from jaxcsp.exact.optimum import LEAST_PLACES, cheapest, least, penalties
from jaxcsp.lowering import Lowered, Problem, lower
from jaxcsp.model.expression import flatten, walk
from jaxcsp.model.statements import Weight
from jaxcsp.network import Table
from jaxcsp.network.constraints import terms_at
from jaxcsp.sat.cnf import Cnf
from jaxcsp.sat.oracle import Oracle, determined
from jaxcsp.strategy import table
from jaxcsp.strategy.diagrams import work_with_products
from jaxcsp.strategy.loop import first_result
from jaxcsp.strategy.plan import Strategy
from jaxcsp.strategy.solve import contract_lowered

if TYPE_CHECKING:  # Only an optimum needs `cp`, so no other command waits for its import.
    from jaxcsp.cp.translation import Translation

WORK_PER_STATEMENT = 5e5


class Found(NamedTuple):
    """A solution, as the codes of a batch of one, with its total cost."""

    cost: int
    codes: Mapping[str, Ints]


@dataclass(eq=False)
class OptimumTask:
    """A problem, with the bounds on its least cost that one route leaves to the next."""

    problem: Problem
    strategy: Strategy
    heaviest: bool = False
    """Whether weights decide between the solutions of least cost."""
    best: Found | None = None
    """The cheapest solution so far."""
    low: int = field(init=False)
    """Nothing costs less."""

    def __post_init__(self) -> None:
        self.low = sum(cost.lo for cost in self.problem.model.costs)

    def solved(self) -> Found | None:
        """A solution of least cost, or None if there is none."""
        with tracing():
            return first_result(table.OPTIMUM, self, Meter(self.problem.budget))

    @property
    def high(self) -> int:
        """Nothing that costs more is of interest."""
        if self.best:
            return self.best.cost - 1
        high = sum(cost.hi for cost in self.problem.model.costs)
        return high if self.problem.ceiling is None else min(high, self.problem.ceiling)

    @cached_property
    def weigh(self) -> bool:
        return self.heaviest and _has_weights(self.problem)

    @property
    def has_only_weights(self) -> bool:
        return self.weigh and not self.problem.model.costs

    @property
    def is_free(self) -> bool:
        """Whether the user has not said how to contract."""
        return self.strategy == Strategy()

    @property
    def lowers_quickly(self) -> bool:
        """Not with much arithmetic on long ranges: cutting that up and ordering it is unmetered."""
        model = self.problem.model
        ranged = {x for x in model.scalars if x.domain.size > shares.LONG_RANGE}
        tests = [*(rule.condition for rule in model.rules), *model.costs] if ranged else []
        arithmetic = [x for x in tests if x.op != "lookup" and not ranged.isdisjoint(walk([x]))]
        return work_with_products(arithmetic) <= shares.LITTLE_ARITHMETIC

    @cached_property
    def _lowered(self) -> Lowered:
        return lower(self.problem, costs=True, ranks=True)

    @cached_property
    def _translation(self) -> "Translation":
        from jaxcsp.cp.translation import Translation

        return Translation(self.problem)

    def by_elimination(self, budget: Budget) -> Found | None:
        return _least(self._lowered, self.strategy, budget, self.weigh)

    def by_cp(self, meter: Meter, search: str) -> Found | None:
        """First the least cost, and then the greatest weight among the solutions that have it."""
        from jaxcsp.cp import solver

        translation = self._translation
        cost, program = translation.cost, translation.program
        if self.weigh and self.problem.hidden:
            _weighed(self._lowered, True)
        low = self.low = max(self.low, cost.lo)
        if low <= (high := min(self.high, cost.hi)):
            last = solver.minimise(program, replace(cost, lo=low, hi=high), search, meter)
            found = self._checked(last.values) if last.values else None
            low = last.bound if found or not last.is_complete else high + 1
            # A bound too large for a float is not reported, and so is no higher than before.
            most = min(high, low) if last.is_complete and low > self.low else high
            if found and not low <= found.cost <= most:
                raise Declined("CP-SAT's solution does not have the cost that it claims")
            self.best = found or self.best
            self.low = found.cost if found and last.is_complete else min(low, high + 1)
            if self.low <= min(self.high, high):
                raise Declined(last.reason)
        if self.best is None or not self.weigh:
            return self.best
        return self._heaviest(self.best.cost, search, meter)

    def _heaviest(self, cost: int, search: str, meter: Meter) -> Found:
        from jaxcsp.cp import solver
        from jaxcsp.cp.translation import Translation

        translation = Translation(self.problem)
        translation.program.within(translation.cost, [(cost, cost)])
        lightness = translation.lightness(LEAST_PLACES)
        last = solver.minimise(translation.program, lightness, search, meter)
        if last.values and (found := self._checked(last.values)).cost == cost:
            self.best = found
            if last.is_complete:
                return found
        raise Declined(last.reason)

    def _checked(self, values: Sequence[int]) -> Found:
        """The solver's solution, once the model itself has accepted and priced it."""
        model, codes = self.problem.model, self._translation.decoded(values)
        row = {
            x.name: code if x.labels is None else x.labels[code]
            for x, code in zip(model.scalars, codes, strict=True)
        }
        if broken := model.check(row):
            raise Declined(f"CP-SAT's solution breaks {broken[0]}")
        arrays = {
            name: exact_array([codes[x.number] for x in flatten(model[name])]).reshape(
                1, *getattr(model[name], "shape", ())
            )
            for name in self.problem.names
        }
        return Found(int(model.total_cost({k: [v] for k, v in row.items()})[0]), arrays)

    def by_ceilings(self, meter: Meter) -> Found | None:
        """A low ceiling prunes most of a diagram, so it rises from the least conceivable cost until
        something fits under it."""
        problem, budget = self.problem, self.problem.budget
        step, too_high, failures = (self.high - self.low) >> 10, self.high + 1, 0
        reserve = (shares.CEILING_SOLVER + shares.CEILING_DIAGRAM) * budget.work
        while meter.left > reserve and failures < shares.CEILING_FAILURES:
            ceiling = min(self.low + step, (self.low + min(self.high, too_high - 1)) // 2)
            if ceiling < self.low:
                break
            if (answer := self._under(ceiling, meter)) is None:
                too_high, failures = ceiling, failures + 1
                continue
            found, is_least = answer
            if found and is_least:
                return found
            if found:
                self.best = found
            else:
                self.low, step = ceiling + 1, 3 * step + 1
        if self.low <= self.high:
            raise Declined("the optimum needs more effort")
        if self.best is None or not self.weigh:
            return self.best
        # The solver's solution has the least cost, but any weight.
        lowered = lower(replace(problem, ceiling=self.best.cost), costs=True, ranks=True)
        share = max(meter.left / budget.work, shares.CEILING_DIAGRAM)
        return _least(lowered, self.strategy, budget.share(share), self.weigh)

    def _under(self, ceiling: int, meter: Meter) -> tuple[Found | None, bool] | None:
        """What `table.CEILING` finds; or None if the ceiling is too high for that."""
        problem, model = replace(self.problem, ceiling=ceiling), self.problem.model
        with optional("one ceiling", meter):
            lowered = lower(problem, costs=True, ranks=True)
            work = WORK_PER_STATEMENT * (len(model.rules) + len(model.costs) + 20)
            meter.spent += min(shares.CEILING_LOWERING * problem.budget.work, work)
            task = CeilingTask(lowered, self.strategy, self.weigh)
            return first_result(table.CEILING, task, meter)
        return None


@dataclass(frozen=True, eq=False)
class CeilingTask:
    lowered: Lowered
    strategy: Strategy
    weigh: bool

    def by_solver(self, meter: Meter) -> tuple[Found | None, bool]:
        with Oracle(Cnf(self.lowered.network), meter) as oracle:
            if oracle.decide((), "finding one solution"):
                return _priced(self.lowered, oracle.solution()), False
        return None, True

    def by_diagram(self, meter: Meter) -> tuple[Found | None, bool]:
        meter.spent += meter.left  # All of it, for the planning and the passes that go uncounted.
        sparse = replace(self.strategy, path="sparse")
        return _least(self.lowered, sparse, meter.budget, self.weigh), True


def _has_weights(problem: Problem) -> bool:
    """Whether some weight is neither 1 nor 0, which is a rule."""
    stated = (
        each.log_weight if isinstance(each, Weight) else each.log_weights
        for each in problem.model.weights
        if each.name is None
    )
    return any(
        np.any(np.isfinite(logs) & (logs != 0)) for logs in (*stated, problem.parameter_vector)
    )


def _weighed(lowered: Lowered, weigh: bool) -> tuple[Floats, Bools]:
    """The terms' log weights, and which of them count. A projection has to determine those."""
    network, problem = lowered.network, lowered.problem
    # Solutions of one cost have the same power of sigma, so that is left out.
    logs = network.terms.logs(1.0, problem.parameter_vector)[:-1]
    weighs = np.isfinite(logs) & (logs != 0) & weigh
    if problem.hidden and weighs.any() and not network.is_contradictory:
        visible = determined(network, lowered.codec.patches, problem.budget)
        check_weights(network.keeping_terms(weighs).constraints, network, visible)
    return logs, weighs


def _least(lowered: Lowered, strategy: Strategy, budget: Budget, weigh: bool) -> Found | None:
    network, (logs, weighs) = lowered.network, _weighed(lowered, weigh)
    network = network.keeping_terms((network.terms.cost != 0) | weighs)
    contraction = contract_lowered(lowered, strategy.plan(lowered, budget, network))
    if not weighs.any():
        found = cheapest(contraction)
        return found and _found(found[0], lowered, found[1])
    found = least(contraction, penalties(network, np.where(weighs, logs, 0.0)))
    return found and _priced(lowered, found[1])


def _priced(lowered: Lowered, values: Ints) -> Found:
    network = lowered.network
    tables = (each for each in network.constraints if isinstance(each, Table) and each.is_soft)
    terms = [int(terms_at(each, network.sizes, list(values[list(each.scope)]))) for each in tables]
    cost = sum(int(network.terms.cost[term]) for term in [*terms, *network.constant])
    return _found(cost, lowered, values)


def _found(cost: int, lowered: Lowered, values: Ints) -> Found:
    return Found(cost, lowered.codec.unpack(lowered.codec.records(values[:, None])))
