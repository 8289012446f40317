"""Random models against enumeration, down every route that the engine has."""

import math
import operator
import random
from collections import Counter
from contextlib import ExitStack, nullcontext
from itertools import product
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_models import at_sigma, table_model, word_model
from support import assert_distributed, only_routes, shared_out, tuples

import jaxcsp as csp
from jaxcsp.budget import Budget
from jaxcsp.lowering import Problem, lower
from jaxcsp.sampling.samples import decoded
from jaxcsp.sat.cnf import Cnf
from jaxcsp.sat.oracle import Oracle

generators = st.integers(0, 2**32).map(random.Random)

DIGITS = {
    "lowering.ranges.NEVER_SLICED": 2,
    "lowering.ranges.USUALLY_WHOLE": 2,
    "lowering.ranges.LISTABLE": 2,
    "lowering.builder.MAX_ARITY": 1,
    "lowering.arithmetic.FEW_VALUES": 4,
    "lowering.arithmetic.CASES": 3,
    "lowering.words.COLUMN_RANGE": 4,
    "lowering.tables.PAIR_CELLS": 1,
}
HELPERS = {
    "lowering.builder.MAX_ARITY": 1,
    "lowering.builder.LONG_CLAUSE": 2,
    "lowering.tables.EXPANDED_ROWS": 0,
    "lowering.symmetry.WORTHWHILE": 0,
    "network.layers.MOST_CLAUSES": 0,
    "aomdd.propagation.HORIZON": 1,
}
ROUTES = {"tables": {}, "digits": DIGITS, "helpers": HELPERS}
IMPATIENT = {"budget.shares.HEAD_START": 0, "budget.shares.BEFORE_PRUNING": 0}


def thresholds(settings):
    """Lower the limits, so that small models take the routes that are meant for large ones."""
    with ExitStack() as stack:
        for name, value in settings.items():
            stack.enter_context(patch(f"jaxcsp.{name}", value))
        return stack.pop_all()


def assert_agrees(s, weights, domains=None):
    assert s.count == len(weights)
    if not weights:
        assert s.log_z == -math.inf
        with pytest.raises(csp.Unsatisfiable):
            s.sample(0, 1)
        return
    total = math.fsum(weights.values())
    assert s.log_z == pytest.approx(math.log(total), abs=1e-9)
    assert_distributed(tuples(s.sample(1, 2000)), weights)
    for column, (name, found) in enumerate(s.marginals().items()):
        expected = Counter()
        for case, weight in weights.items():
            expected[case[column]] += weight / total
        assert found == pytest.approx([expected[value] for value in s.model[name].domain], abs=1e-9)


@pytest.mark.parametrize("route", ROUTES)
@given(rng=generators)
def test_expressions_match_enumeration(route, rng):
    with thresholds(ROUTES[route]):
        m, weights = word_model(rng)
        assert_agrees(csp.compile(m, path="sparse"), weights)


@pytest.mark.parametrize("op", [operator.lshift, operator.rshift])
@pytest.mark.parametrize("project", [None, ["x", "by"], ["x"]])
def test_shifts_case_by_case(op, project):
    m = csp.Model()
    x, by, y = m.bits("x", 5, signed=True), m.integer("by", range(-1, 5)), m.bits("y", 4)
    m.require([y + 1 >= op(x, by) % 32, y != 15])
    m.weight(x > 2, 3.0)
    cases = product(range(-16, 16), range(5), range(15))
    kept = len(project or "xyz")
    shown = {case[:kept] for case in cases if case[2] + 1 >= op(*case[:2]) % 32}
    with thresholds(DIGITS | IMPATIENT):
        assert_agrees(
            csp.compile(m, project=project, path="sparse"), {c: 3 if c[0] > 2 else 1 for c in shown}
        )


@given(rng=generators)
def test_pruning_by_the_solver_changes_nothing(rng):
    m, solutions = table_model(rng, variables=7)
    with thresholds(IMPATIENT):
        assert_agrees(csp.compile(m, path="sparse"), at_sigma(solutions))


@given(rng=generators)
def test_check_matches_enumeration(rng):
    m, weights = word_model(rng)
    grid = np.meshgrid(*(variable.domain.values for variable in m.scalars), indexing="ij")
    cases = dict(zip(m.variables, (axis.ravel() for axis in grid), strict=True))
    expected = [weights.get(case, 0) for case in tuples(cases)]
    assert np.exp(m.log_weight(cases)) == pytest.approx(expected)


@pytest.mark.parametrize("path", ["dense", "sparse"])
@pytest.mark.parametrize("route", ["tables", "helpers"])
@given(rng=generators)
def test_networks_match_enumeration(path, route, rng):
    with thresholds(ROUTES[route]):
        m, solutions = table_model(rng)
        order = rng.sample(list(m.variables), rng.choice([0, len(m.variables)]))
        assert_agrees(csp.compile(m, path=path, order=order), at_sigma(solutions))


@pytest.mark.parametrize("route", ["tables", "digits"])
@given(rng=generators)
def test_projection_matches_enumeration(route, rng):
    with thresholds(ROUTES[route]):
        m, solutions = table_model(rng, weighted=False) if route == "tables" else word_model(rng)
        m.weights.clear()
        kept = sorted(rng.sample(range(len(m.scalars)), rng.randrange(1, len(m.scalars) + 1)))
        favoured = m.scalars[kept[0]]
        m.weight(favoured == 1, 4.0)
        shown = {tuple(case[i] for i in kept) for case in solutions}
        s = csp.compile(m, project=[m.scalars[i] for i in kept])
        assert_agrees(s, {case: 4.0 if case[0] == 1 else 1.0 for case in shown})


@pytest.mark.parametrize("path", ["dense", "sparse"])
@given(rng=generators)
def test_optimum_and_gap_match_enumeration(path, rng):
    m, solutions = table_model(rng)
    m.cost(m.scalars[0] * m.scalars[-1])
    costs = {case: cost + case[0] * case[-1] for case, (_, cost) in solutions.items()}
    if not solutions:
        with pytest.raises(csp.Unsatisfiable):
            csp.best(m, path=path)
        return
    best, gap = csp.best(m, path=path), rng.randrange(4)
    assert best.optimum == min(costs.values()) == costs[tuple(best.solution.values())]
    near = {case: solutions[case][0] for case in solutions if costs[case] <= best.optimum + gap}
    assert_agrees(csp.compile(m, gap=gap, path=path), near)


@given(rng=generators)
def test_optimum_by_ceilings(rng):
    m, solutions = table_model(rng, variables=7)
    with (
        only_routes("OPTIMUM", "rising ceilings"),
        shared_out("CEILING", "SAT solver", rng.choice([0, 0.05])),
        nullcontext() if solutions else pytest.raises(csp.Unsatisfiable),
    ):
        best = csp.best(m, path="sparse")
        least = min(cost for _, cost in solutions.values())
        assert best.optimum == least == solutions[tuple(best.solution.values())][1]


def staged(weights, stages):
    """The distribution when each stage's columns are drawn in turn, each value by its share."""
    chances = dict.fromkeys(weights, 1.0)
    known = []
    for columns, share in stages:
        options = {}
        for case in weights:
            before, own = (tuple(case[i] for i in each) for each in (known, columns))
            options.setdefault(before, {})[own] = share(own)
        for case in weights:
            own = options[tuple(case[i] for i in known)]
            chances[case] *= own[tuple(case[i] for i in columns)] / sum(own.values())
        known += columns
    totals = Counter()
    for case, weight in weights.items():
        totals[tuple(case[i] for i in known)] += weight
    return {c: chances[c] * w / totals[tuple(c[i] for i in known)] for c, w in weights.items()}


@pytest.mark.parametrize("path", ["sparse", "auto"])
@given(rng=generators)
def test_stages_match_enumeration(path, rng):
    m, solutions = table_model(rng, variables=5)
    weights, stages = at_sigma(solutions), []
    for _ in range(rng.randrange(1, 4)):
        columns = rng.sample(range(5), rng.randrange(1, 3))
        if len(columns) == 1:
            m.dist(m.scalars[columns[0]], {0: 5, range(4): 1})
            stages.append((columns, lambda own: 6 if own == (0,) else 1))
        else:
            m.solve_first(*(m.scalars[i] for i in columns))
            stages.append((columns, lambda _: 1))
    s = csp.compile(m, path=path)
    assert s.count == len(weights)
    if weights:
        expected = staged(weights, stages)
        assert s.log_z == pytest.approx(math.log(sum(weights.values())), abs=1e-9)
        assert_distributed(tuples(s.sample(2, 2000)), expected)
        equal = sum(chance for case, chance in expected.items() if case[0] == case[4])
        assert s.probability(m["x0"] == m["x4"]) == pytest.approx(equal, abs=1e-9)


@given(rng=generators)
def test_stages_under_a_projection(rng):
    m, solutions = table_model(rng, weighted=False, variables=7)
    first = rng.sample(range(5), 3)
    m.solve_first(*(m.scalars[i] for i in first))
    with thresholds({"budget.shares.HEAD_START": rng.choice([0, 1e6])}):
        s = csp.compile(m, project=m.scalars[:5])
    if solutions:
        expected = staged({case[:5]: 1 for case in solutions}, [(first, lambda _: 1)])
        assert_distributed(tuples(s.sample(2, 4000)), expected)


@pytest.mark.parametrize("moves", [0, 10**6])
@given(rng=generators)
def test_clauses_have_the_same_solutions(moves, rng):
    with thresholds(HELPERS | {"sat.cnf.MOST_MOVES": moves}):
        m, solutions = table_model(rng, weighted=False, variables=4)
        factors, limit = [rng.randrange(-40, 40) for _ in range(4)], rng.randrange(-20, 40)
        m.require(
            (csp.sum(k * x for k, x in zip(factors, m.scalars, strict=True)) <= limit)
            | (m.scalars[0] == 1)
        )
        lowered = lower(Problem.of(m, Budget()))
        cnf, found = Cnf(lowered.network), []
    with Oracle(cnf, Budget()) as oracle:
        while oracle.solve():
            values = oracle.solution()
            found += tuples(decoded(lowered, values[:, None]))
            oracle.solver.add_clause(
                [-own[at] for own, at in zip(cnf.literals, values, strict=True)]
            )
    assert sorted(found) == [
        case for case in solutions if np.dot(case, factors) <= limit or case[0] == 1
    ]


@given(rng=generators)
def test_cores_are_minimal(rng):
    m, _ = table_model(rng, weighted=False, variables=4)
    while csp.compile(m).count:
        a, b = rng.sample(m.scalars, 2)
        m.require(rng.choice([a < b, a + b == 3, a != b, a == b]))
    rules = {f"rule {i}": rule.condition for i, rule in enumerate(m.rules)}
    grid = np.meshgrid(*(variable.domain.values for variable in m.scalars), indexing="ij")
    m.rules.clear()
    for name, rule in rules.items():
        m.require(rule, name=name)
    broken = m.violations(dict(zip(m.variables, (axis.ravel() for axis in grid), strict=True)))
    with pytest.raises(csp.Unsatisfiable) as raised:
        csp.compile(m).sample(0, 1)
    core = raised.value.core
    assert np.any([broken[name] for name in core], axis=0).all()
    for spared in core:
        assert not np.any([broken[name] for name in core if name != spared], axis=0).all()
