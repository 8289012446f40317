"""Models on which the planner is easy to get subtly wrong, each with the right answer."""

import math
from collections import Counter
from itertools import combinations, product
from unittest.mock import patch

import pytest
from support import assert_distributed, tuples
from words.forcing import assert_follows, bare_rejection, forced

import jaxcsp as csp
from jaxcsp.budget import Budget, Meter
from jaxcsp.sampling.rescue import Rescuer
from jaxcsp.words.goal import Clause, Goal
from jaxcsp.words.splitting import on_controls
from jaxcsp.words.terms import sets
from jaxcsp.words.terms.arithmetic import mul
from jaxcsp.words.terms.logic import eq, lt
from jaxcsp.words.terms.nodes import Universe, Word


@pytest.mark.parametrize("fewest", [0, 1, 2])
def test_a_formula_divides_exactly_when_only_some_of_its_factors_depend_on_a_control(fewest):
    m = csp.Model()
    k, mode = m.integer("k", range(2 * fewest, 8)), m.bits("mode", 3, shape=8)
    flags = m.bits("flags", 1, shape=20)
    m.require(csp.sum(flags) == k // 2)
    m.require(mode <= k)
    ways = {k: math.comb(20, k // 2) * (k + 1) ** 8 for k in range(2 * fewest, 8)}
    s = csp.compile(m)
    assert s.count == sum(ways.values())
    assert_distributed(s.sample(0, 5000)["k"].tolist(), ways)


def test_cases_that_share_a_formula_keep_their_weights():
    m = csp.Model()
    top, q, x = m.bits("top", 16), m.bits("q", 16, shape=3), m.bits("x", 4)
    m.state(top)
    m.require((x < 5) | (q[0] <= q[1]))
    m.require([q[0] < q[1], q[1] < q[2], q[2] < top])
    cases = product(combinations(range(5), 3), range(16))
    with forced("two cases"):
        drawn = csp.compile(m, count=False).sample(0, 5000, given={"top": 5})
    assert_follows(tuples(drawn), {(5, *q, x): 1 for q, x in cases})


def test_a_rescue_within_a_rescue_does_not_plan_the_same_stages_again():
    m = csp.Model()
    a, b, c = m.bits("a", 2), m.bits("b", 3), m.bits("c", 3)
    m.require(c * c == b + a // 2)
    m.solve_first(a)
    m.solve_first(b)
    asked, planned = Counter(), Rescuer._planned

    def counting(self, component, state, kept, staged, *rest):
        asked[tuple(value for *_, value in staged)] += 1
        return planned(self, component, state, kept, staged, *rest)

    with forced("rejection"), patch.object(Rescuer, "_planned", counting):
        drawn = csp.compile(m, count=False).sample(0, 2000)
    ways = {(a, c * c - a // 2, c): 3 if a > 1 else 2 for a in range(4) for c in range(a // 2, 3)}
    assert_follows(tuples(drawn), ways)
    assert 0 < asked.total() <= 2 * 4 * 8


def test_a_stage_needs_nothing_of_a_formula_s_own_luck():
    m = csp.Model()
    top, q = m.bits("top", 3), m.bits("q", 3, shape=3)
    m.require([csp.sum(q) == top + 3, q <= top])
    m.solve_first(top)
    cases = [(t, *q) for t in range(8) for q in product(range(t + 1), repeat=3) if sum(q) == t + 3]
    ways = Counter(case[0] for case in cases)
    with forced("closed form"):
        drawn = csp.compile(m, count=False).sample(0, 3000)
    assert_follows(tuples(drawn), {case: 1 / ways[case[0]] for case in cases})


@pytest.mark.parametrize("route", ["two cases", "split on controls"])
def test_a_case_is_drawn_again_with_its_values(route):
    """Their envelopes are alike, but far more is rejected in one than in the others."""
    m = csp.Model()
    mode, a, b = m.integer("mode", range(3)), m.bits("a", 13), m.bits("b", 13)
    m.require([(mode != at) | ((a * b) % by == 1) for at, by in enumerate([2, 3, 7])])
    residues = [Counter(x % by for x in range(2**13)) for by in (2, 3, 7)]
    ways = {
        at: sum(own[x] * own[y] for x, y in product(own, own) if x * y % len(own) == 1)
        for at, own in enumerate(residues)
    }
    with forced(route):
        drawn = csp.compile(m, count=False).sample(0, 3000)
    assert_distributed(drawn["mode"].tolist(), ways)


def test_running_out_of_tries_does_not_count_against_a_stage_s_value():
    m = csp.Model()
    flag, a, b = m.boolean("flag"), m.bits("a", 16), m.bits("b", 16)
    m.require(csp.implies(flag, (a * b) % 11 == 5))
    m.solve_first(flag)
    with forced("rejection", tries=4):
        drawn = csp.compile(m, count=False).sample(0, 2000)
    assert not any(map(m.check, drawn.take(slice(50)).rows()))
    assert_distributed(drawn["flag"].tolist(), {False: 1, True: 1})


def test_a_split_with_no_rows_still_has_a_value_for_every_word():
    universe = Universe()
    mode, x = Word(universe, sets.span(0, 3), "mode", 2), Word(universe, sets.span(0, 99), "x", 2)
    goal = Goal([mode, x], [Clause(eq(mul(mode, mode), 2), "square"), Clause(lt(x, mode), "below")])
    found = on_controls(goal, [mode], bare_rejection, 16, Meter(Budget()))
    assert found.is_empty and set(found.values) == {mode, x}


def test_a_total_that_is_state_is_not_taken_apart_into_millions_of_bounds():
    m = csp.Model()
    total, parts = m.bits("total", 32, signed=True), m.bits("parts", 32, signed=True, shape=6)
    m.state(total, default=1500)
    m.require([(parts >= 0) & (parts <= 1000), csp.sum(parts) == total])
    drawn = csp.compile(m, count=False).sample(0, 2000, given={"total": 2})["parts"]
    ways = {row: 1 for row in product(range(3), repeat=6) if sum(row) == 2}
    assert_distributed(list(map(tuple, drawn.tolist())), ways)


@pytest.mark.parametrize(("factor", "signed"), [(0x9E3779B1, False), (-12, True), (40, False)])
def test_a_product_that_wraps_is_undone(factor, signed):
    def model(width):
        m = csp.Model()
        x, y = m.bits("x", width, signed), m.bits("y", 1)
        m.require(((x * factor + 8 * y) % 2**width).inside(8, 16, 19))
        return m

    small = model(9)
    rows = product(small["x"].domain, range(2))
    solutions = {(x, y): 1 for x, y in rows if (x * factor + 8 * y) % 512 in (8, 16, 19)}
    assert csp.compile(small).count == csp.compile(model(64)).count == len(solutions)
    assert_distributed(tuples(csp.sample(small, 0, 2000)), solutions)
    wide = model(64)
    assert not any(wide.check(row) for row in csp.sample(wide, 0, 20).rows())


@pytest.mark.parametrize("path", ["auto", "sparse"])
def test_a_shift_by_a_wide_word_that_is_capped(path):
    m = csp.Model()
    x, by = m.bits("x", 3), m.bits("by", 32)
    m.require((x << csp.min(by, 3)) % 8 != 0)
    solutions = {(x, by): 1 for x in range(8) for by in range(3) if (x << by) % 8}
    assert_distributed(tuples(csp.compile(m, path=path).sample(0, 1000)), solutions)
