"""A problem whose rule came as a d-DNNF, which then needs no compiling."""

from dataclasses import replace

import numpy as np

from jaxcsp.budget import Budget
from jaxcsp.budget.trace import Declined
from jaxcsp.dnnf.weighted import Leaves
from jaxcsp.exact.contraction import Contraction
from jaxcsp.lowering import Lowered, Problem
from jaxcsp.model import Variable
from jaxcsp.model.circuit import ONE, ZERO
from jaxcsp.model.statements import Rule
from jaxcsp.network import NEUTRAL, Table
from jaxcsp.strategy.parts import contract
from jaxcsp.strategy.plan import Plan


def circuit_rule(problem: Problem) -> Rule | None:
    return next((rule for rule in problem.model.rules if rule.condition.op == "dnnf"), None)


def without(problem: Problem, rule: Rule) -> Problem:
    model = problem.model.copy()
    model.rules = [other for other in model.rules if other is not rule]
    return replace(problem, model=model)


def contraction_with(rule: Rule, rest: Lowered, budget: Budget) -> Contraction:
    """The rest of the problem may fix and weigh the circuit's variables, one by one."""
    network, codec, circuit = rest.network, rest.codec, rule.condition.data
    if network.is_contradictory:
        return Contraction(network, None)
    plan, leaves, numbers = Plan.of(network, budget), Leaves(), [ZERO, ONE]
    alone = {part.variables[0]: part for part in plan.parts if len(part.variables) == 1}
    for variable in rule.condition.args:
        assert isinstance(variable, Variable)
        fixed, held = codec.contributions(variable)
        if not held:
            numbers += [ZERO, ONE] if fixed else [ONE, ZERO]
            continue
        ((holder, truths),) = held.items()
        if (part := alone.pop(holder, None)) is None or part.is_hard:
            raise Declined(f"another rule or weight ties {variable.name} to other variables")
        tables = [each.dense(network.sizes) for each in part.constraints if isinstance(each, Table)]
        for value in (truths.index(0), truths.index(1)):
            terms = [int(own[value]) for own in tables if own[value] > NEUTRAL]
            numbers.append(leaves.add(holder, value, terms))
    dnnf = leaves.under(circuit.with_leaves(len(leaves.terms), np.array(numbers)))
    if not dnnf.circuit.is_alive[dnnf.circuit.root]:
        return Contraction(network, None)
    others = [part for part in plan.parts if part.variables[0] not in dnnf.leaves_of]
    whole = contract(replace(plan, parts=others), with_dnnf=False)
    return whole if whole.diagram is None else replace(whole, dnnf=dnnf)
