"""What makes feature models quick: fewer implications, splits on hubs, and twin parts."""

import random
from itertools import combinations, product
from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support import assert_distributed, only_routes, tuples

import jaxcsp as csp
from jaxcsp.sampling.sampler import engine_of

generators = st.integers(0, 2**32).map(random.Random)


def random_clauses(rng, n, count):
    """A model of implications, most of them between features, and its solutions."""
    m = csp.Model()
    x, cases = m.boolean("x", shape=n), np.array(list(product([False, True], repeat=n)))
    for _ in range(count):
        scope = rng.sample(range(n), 2 if rng.random() < 0.9 else 3)
        signs = [(at > 0) ^ (rng.random() < 0.1) for at in range(len(scope))]
        m.require(csp.any(x[v] if sign else ~x[v] for v, sign in zip(scope, signs, strict=True)))
        cases = cases[(cases[:, scope] == signs).any(axis=1)]
    return m, cases


def assert_has(s, cases):
    assert s.count == len(cases)
    assert s.counts()["x"][:, 1].tolist() == cases.sum(axis=0).tolist()
    assert sorted(r for x in s.solutions() for r in tuples(x)) == list(map(tuple, cases.tolist()))


@given(rng=generators)
def test_the_transitive_reduction_has_the_same_solutions(rng):
    m, cases = random_clauses(rng, 8, rng.randrange(4, 30))
    with patch.multiple(
        "jaxcsp.network.implications", LEAST_CLAUSES=0, LEAST_DEGREE=0, WORTHWHILE=9
    ):
        assert_has(csp.compile(m), cases)


def test_a_transitive_closure_becomes_a_chain():
    m = csp.Model()
    m.require([csp.implies(a, b) for a, b in combinations(m.boolean("x", shape=40), 2)])
    assert (csp.plan(m).width, csp.compile(m).count) == (1, 41)


@given(rng=generators)
def test_splitting_on_hubs(rng):
    m, cases = random_clauses(rng, 10, rng.randrange(8, 16))
    rows = "lone variable", "split on a hub", "split on another hub", "AOMDD, to the end"
    with only_routes("PART", *rows), patch("jaxcsp.budget.shares.WIDE_CELLS", 4):
        s = csp.compile(m)
        kept = csp.compile(m, project=[f"x[{i}]" for i in range(6)])
    assert_has(s, cases)
    assert kept.count == len(np.unique(cases[:, :6], axis=0))
    assert s.counts({"x[3]": True})["x"][:, 1].tolist() == cases[cases[:, 3]].sum(axis=0).tolist()
    if len(cases):
        assert_distributed(tuples(s.sample(0, 2000)), dict.fromkeys(map(tuple, cases.tolist()), 1))


def test_twins_are_contracted_once():
    m = csp.Model()
    x = m.boolean("x", shape=(4, 20))
    for row, most in zip(x, [2, 2, 3, 2], strict=True):
        m.require([csp.sum(row) <= most, row[0] | row[1]])
    s = csp.compile(m)
    assert engine_of(s).solved.routes["one contraction"].routes["AOMDD, first order"].done == 2
    two, three = 2 + 190 - 153, 2 + 190 - 153 + 1140 - 816
    assert s.count == two**3 * three
    assert s.sample(0, 2000)["x"].sum(axis=2).max(axis=0).tolist() == [2, 2, 3, 2]
