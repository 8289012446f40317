"""The task of contracting a whole problem: the exact engine's front door."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from jaxcsp.budget import Budget, Meter, shares, tracing
from jaxcsp.errors import InputError
from jaxcsp.exact.contraction import Contraction, check_weights
from jaxcsp.exact.optimum import under_ceiling
from jaxcsp.lowering import Lowered, Problem, lower
from jaxcsp.model import Expr
from jaxcsp.preprocessing.reduction import preprocess
from jaxcsp.sat.oracle import determined
from jaxcsp.strategy import table
from jaxcsp.strategy.independence import can_go_first, independent
from jaxcsp.strategy.loop import first_result
from jaxcsp.strategy.parts import contract
from jaxcsp.strategy.plan import Plan, Strategy
from jaxcsp.strategy.precompiled import circuit_rule, contraction_with, without
from jaxcsp.strategy.solved import Solved


def solve(
    problem: Problem,
    strategy: Strategy,
    *,
    costs: bool = False,
    probes: Sequence[Expr] = (),
    pinned: Collection[int] = (),
) -> Solved:
    """Lower and contract. The options are those of `lower`."""
    task = ProblemTask(problem, strategy, costs, probes, pinned)
    with tracing() as trace:
        return replace(first_result(table.PROBLEM, task, Meter(problem.budget)), routes=trace)


@dataclass(eq=False)
class ProblemTask:
    """A problem, with what its routes share. Nothing is lowered until one of them asks."""

    problem: Problem
    strategy: Strategy
    costs: bool = False
    probes: Sequence[Expr] = ()
    pinned: Collection[int] = ()

    @cached_property
    def lowered(self) -> Lowered:
        return self._lower(self.problem, self.costs)

    @cached_property
    def visible(self) -> set[int] | None:
        return _visible(self.lowered)

    @cached_property
    def independent(self) -> set[int]:
        """The variables of the parts whose stages cannot go first, and need not."""
        lowered, visible = self.lowered, self.visible if self.lowered.stages else None
        _refuse_products(lowered)
        if can_go_first(self._staged, lowered.network):
            return set()
        plan = self.strategy.plan(lowered, self.problem.budget.share(shares.INDEPENDENCE))
        return independent(plan, visible, lowered.stages)

    @property
    def stages_can_go_first(self) -> bool:
        return can_go_first(self._staged - self.independent, self.lowered.network)

    @property
    def _staged(self) -> set[int]:
        return {variable for stage in self.lowered.stages for variable in stage}

    @property
    def _weighs_costs(self) -> bool:
        return self.costs or self.problem.model.sigma != 1

    def _lower(self, problem: Problem, costs: bool) -> Lowered:
        return lower(problem, costs=costs, probes=self.probes, pinned=self.pinned, ranks=True)

    @property
    def is_precompiled(self) -> bool:
        problem = self.problem
        is_plain = not (problem.hidden or problem.model.stages) and problem.ceiling is None
        return is_plain and self.strategy.path in ("auto", "dnnf") and bool(circuit_rule(problem))

    def as_precompiled(self, budget: Budget) -> Solved:
        rule = circuit_rule(self.problem)
        assert rule is not None
        rest = self._lower(without(self.problem, rule), self.costs)
        _refuse_products(rest)
        whole = contraction_with(rule, rest, budget)
        return Solved(replace(rest, problem=self.problem), whole, self._weighs_costs)

    def by_least_costs(self, budget: Budget) -> Solved:
        """Contract without the ceiling, and then keep the solutions that are under it."""
        problem, weighs_costs = self.problem, self._weighs_costs
        assert problem.ceiling is not None
        uncapped = self._lower(replace(problem, ceiling=None), costs=True)
        whole = contract_lowered(uncapped, self.strategy.plan(uncapped, budget), with_dnnf=False)
        network, visible = uncapped.network, _visible(uncapped)
        weighed = network if weighs_costs else network.keeping_terms(network.terms.cost == 0)
        check_weights(weighed.constraints, weighed, visible)
        bounded = under_ceiling(whole, problem.ceiling, visible, weighs_costs, problem.budget)
        return Solved(
            replace(uncapped, problem=problem), replace(bounded, network=weighed), weighs_costs
        )

    def in_one_contraction(self, budget: Budget) -> Solved:
        if not self.lowered.stages:
            lowered, visible = preprocess(self.lowered, budget, with_gates=not self.pinned)
            whole = contract(self.strategy.plan(lowered, budget), visible)
            return Solved(lowered, whole, self._weighs_costs)
        plan = self.strategy.plan(self.lowered, budget)
        whole = contract(plan, self.visible, self.lowered.stages, self.independent)
        return Solved(self.lowered, whole, self._weighs_costs)

    def stage_by_stage(self, budget: Budget) -> Solved:
        """A contraction for each stage, projected on the variables so far, and last the whole."""
        network, earlier, known = self.lowered.network, [], set[int]()
        for number, stage in enumerate(self.lowered.stages):
            known = network.functions_of({*known, *stage})
            shared = network.keeping_terms(network.terms.stage == number)
            earlier.append(contract(Plan.of(shared, budget, "sparse"), known))
        whole = contract(Plan.of(network, budget, "sparse"), self.visible)
        return Solved(self.lowered, whole, self._weighs_costs, earlier)


def _visible(lowered: Lowered) -> set[int] | None:
    """The network variables that tell projected solutions apart, with all that they determine."""
    if not lowered.problem.hidden:
        return None
    network = lowered.network
    if network.is_contradictory:
        return set()
    visible = determined(network, lowered.codec.patches, lowered.problem.budget)
    if any(v not in visible and network.sizes[v] > 1 for stage in lowered.stages for v in stage):
        raise InputError(
            "a solve_first or dist depends on variables that the projection leaves out"
        )
    return visible


def _refuse_products(lowered: Lowered) -> None:
    if lowered.wide_products and not lowered.network.is_contradictory:
        raise lowered.problem.budget.refusal(
            f"the rule {lowered.wide_products[0]} multiplies two wide variables, which needs"
            " a table as large as their ranges",
            "narrow the range of one of them with a rule, or sample with method `tables`",
        )


def contract_lowered(lowered: Lowered, plan: Plan, with_dnnf: bool = True) -> Contraction:
    """Contract all the variables, whatever the projection and the stages."""
    _refuse_products(lowered)
    return contract(plan, with_dnnf=with_dnnf)
