"""The optimum of a problem: by min-sum, or where that is too large, by ceilings on the cost."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from jaxcsp.arrays import Ints
from jaxcsp.budget import Budget, Meter
from jaxcsp.errors import TooLarge
from jaxcsp.exact.optimum import cheapest
from jaxcsp.exact.solve import Strategy, contract_lowered
from jaxcsp.lowering import Lowered, Problem, lower
from jaxcsp.model import functions
from jaxcsp.network import Table
from jaxcsp.network.cnf import Cnf
from jaxcsp.network.constraints import terms_at
from jaxcsp.network.oracle import Oracle

WHOLE = 0.3
"""The share of the effort for the whole problem. The rest is for ceilings."""
FOR_LOWERING, FOR_SOLVER, FOR_ROWS = 0.02, 0.05, 0.06
"""The shares that one ceiling may take."""
MOST_FAILURES = 2
"""Once so many ceilings have been too high to contract, lower ones seldom close the gap."""
WORK_PER_STATEMENT = 5e5


class Found(NamedTuple):
    """A solution, as the values of a lowered problem's network, with its total cost."""

    cost: int
    lowered: Lowered
    values: Ints


def optimise(problem: Problem, strategy: Strategy) -> Found | None:
    """A solution of least cost, or None if there is none."""
    try:
        return _least(lower(problem, costs=True, ranks=True), strategy, WHOLE)
    except TooLarge as error:
        needed = error.needed
    # Nothing costs less than `low`, and nothing is wanted above `high`. A low ceiling prunes most
    # of the rows, so it rises from the least conceivable cost until something fits under it.
    total, best = functions.sum(problem.model.costs), None
    low, high = total.lo, total.hi if problem.ceiling is None else min(total.hi, problem.ceiling)
    step, too_high, failures = (high - low) >> 10, high + 1, 0
    meter = Meter(problem.budget)
    while low <= high and meter.left > (WHOLE + FOR_SOLVER + FOR_ROWS) * problem.budget.work:
        ceiling = min(low + step, (low + min(high, too_high - 1)) // 2)
        if ceiling < low or failures >= MOST_FAILURES:
            break
        try:
            found, is_least = _under(replace(problem, ceiling=ceiling), strategy, meter)
        except TooLarge:
            too_high, failures = ceiling, failures + 1
            continue
        if found and is_least:
            return found
        if found:
            best, high = found, found.cost - 1
        else:
            low, step = ceiling + 1, 3 * step + 1
    if low > high:
        return best
    raise problem.budget.refusal(needed)


def _least(lowered: Lowered, strategy: Strategy, share: float) -> Found | None:
    network = lowered.network.keeping_terms(lowered.network.terms.cost != 0)
    found = cheapest(contract_lowered(lowered, strategy.plan(lowered, network, share)))
    return found and Found(found[0], lowered, found[1])


def _under(problem: Problem, strategy: Strategy, meter: Meter) -> tuple[Found | None, bool]:
    """Some solution under the problem's ceiling, and whether it is known to be the cheapest."""
    lowered, budget = lower(problem, costs=True, ranks=True), problem.budget
    network = lowered.network
    statements = len(problem.model.rules) + len(problem.model.costs)
    meter.spent += min(FOR_LOWERING * budget.work, WORK_PER_STATEMENT * (statements + 20))
    if network.is_contradictory:
        return None, True
    with (
        suppress(TooLarge),
        Oracle(Cnf(network), Budget(budget.memory, budget.effort * FOR_SOLVER)) as oracle,
    ):
        verdict = oracle.solve()
        meter.spent += oracle.spent
        if verdict is False:
            return None, True
        if verdict:
            values = oracle.solution()
            tables = (
                each for each in network.constraints if isinstance(each, Table) and each.is_soft
            )
            terms = [
                terms_at(each, network.sizes, list(values[list(each.scope)])) for each in tables
            ]
            cost = sum(
                int(network.terms.cost[term]) for term in [*map(int, terms), *network.constant]
            )
            return Found(cost, lowered, values), False
    meter.spent += FOR_ROWS * budget.work
    return _least(lowered, replace(strategy, path="sparse"), FOR_ROWS), True
