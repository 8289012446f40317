"""Suites and their coverage, against enumeration and against a solver of the file's own clauses."""

import random
import subprocess
import sys
from itertools import combinations, product
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pysat.solvers import Cadical153
from random_models import table_model, word_model
from support import corpus_file, tuples

import jaxcsp as csp
from jaxcsp.strategy import table

QUICK = 0.02
"""An effort at which the search does a little of everything."""
seeds = st.integers(0, 2**32)


def combinations_in(rows, t):
    return {each for row in rows for each in combinations(enumerate(row), min(t, len(row)))}


def assert_covers(suite, solutions, t, columns=slice(None)):
    rows = tuples(suite)
    assert set(rows) <= set(solutions)
    feasible = combinations_in([case[columns] for case in solutions], t)
    assert combinations_in([row[columns] for row in rows], t) == feasible
    assert suite.info["combinations"] == len(feasible)
    assert 0 < suite.info["lower_bound"] <= suite.n


def least_suite(solutions, t):
    feasible = combinations_in(solutions, t)
    subsets = (rows for n in range(len(solutions) + 1) for rows in combinations(solutions, n))
    return len(next(rows for rows in subsets if combinations_in(rows, t) == feasible))


def only(name):
    return patch.object(table, "COVER", [each for each in table.COVER if each.name == name])


@given(seeds, st.sampled_from([table_model, word_model]), st.integers(1, 3))
def test_suites_match_enumeration(seed, make, t):
    m, solutions = make(random.Random(seed))
    if not solutions:
        with pytest.raises(csp.Unsatisfiable):
            csp.cover(m, seed, t)
        return
    t = min(t, 2) if len(solutions) > 500 else t
    suite = csp.cover(m, seed, t, effort=QUICK)
    assert_covers(suite, solutions, t)
    if len(solutions) <= 10:
        assert suite.info["lower_bound"] <= least_suite(list(solutions), t)


@pytest.mark.parametrize("route", ["exact samples", "SAT oracle"])
@given(seed=seeds, t=st.integers(1, 2))
def test_either_route_covers_some_variables(route, seed, t):
    m, solutions = word_model(random.Random(seed))
    m.solve_first(m["a"])
    over = list(m.variables)[:-1][:2]
    with only(route):
        if solutions:
            suite = csp.cover(m, seed, t, over=over, effort=0.1)
            assert_covers(suite, solutions, t, slice(len(over)))
        else:
            with pytest.raises(csp.Unsatisfiable):
                csp.cover(m, seed, t, over=over)


@given(seeds, st.integers(1, 3), st.booleans())
def test_coverage_and_extension_match_enumeration(seed, t, is_projected):
    rng = random.Random(seed)
    m, solutions = table_model(rng, variables=rng.randrange(2, 7))
    if not solutions:
        return
    names = list(m.variables)[: -1 if is_projected else None]
    solutions = sorted({case[: len(names)] for case in solutions})
    options = {"project": names} if is_projected else {}
    cases = [tuple(rng.randrange(m[x].hi + 1 + (i == 0)) for x in names) for i in range(4)]
    cases += rng.choices(solutions, k=rng.choice([0, 2, 40]))
    rng.shuffle(cases)
    found = csp.coverage(m, [dict(zip(names, case, strict=True)) for case in cases], t, **options)
    valid, feasible = [case for case in cases if case in solutions], combinations_in(solutions, t)
    assert list(found.invalid) == [at for at, case in enumerate(cases) if case not in solutions]
    assert found.feasible == len(feasible)
    assert found.curve.tolist() == [
        len(combinations_in(set(cases[: n + 1]) & set(valid), t)) for n in range(len(cases))
    ]
    missing = [tuple((names.index(k), x) for k, x in each.items()) for each in found.missing()]
    assert sorted(missing) == sorted(feasible - combinations_in(valid, t))
    start = [dict(zip(names, case, strict=True)) for case in valid]
    suite = csp.cover(m, seed, t, start=start, effort=QUICK, **options)
    assert tuples(suite)[: len(valid)] == valid and (missing or suite.n == len(valid))
    assert_covers(suite, solutions, t)


def assert_confirmed(path, suite, t=2):
    """By CaDiCaL, on the clauses as the file has them."""
    lines = [line for line in path.read_text().splitlines() if line.strip() and line[0] not in "cp"]
    rows = np.array(tuples(suite), bool)
    numbers = np.arange(1, rows.shape[1] + 1)
    with Cadical153([[int(x) for x in line.split()[:-1]] for line in lines]) as solver:
        assert all(solver.solve(np.where(row, numbers, -numbers).tolist()) for row in rows)
        has, literals = np.hstack([rows, ~rows]), np.append(numbers, -numbers)
        assert not any(solver.solve([x]) for x in literals[~has.any(axis=0)].tolist())
        has, literals = has[:, has.any(axis=0)].astype(np.float32), literals[has.any(axis=0)]
        counts = has.T @ has if t == 2 else np.einsum("ra,rb,rc->abc", has, has, has)
        missing = {frozenset(each) for each in literals[np.argwhere(counts == 0)].tolist()}
        assert missing and not any(solver.solve(list(each)) for each in missing)


@pytest.mark.parametrize(("variables", "clauses", "t"), [(60, 200, 2), (16, 45, 3)])
def test_another_solver_confirms_a_random_formula(tmp_path, variables, clauses, t):
    """Near the threshold, most impossible pairs are not seen by propagation."""
    rng, path = random.Random(2), tmp_path / "random.cnf"
    picks = (rng.sample(range(1, variables + 1), 3) for _ in range(clauses))
    lines = [" ".join(str(rng.choice([x, -x])) for x in each) + " 0" for each in picks]
    path.write_text("\n".join([f"p cnf {variables} {clauses}", *lines]))
    assert_confirmed(path, csp.cover(csp.read(path), 0, t, effort=0.05), t)


@pytest.mark.parametrize(("name", "most"), [("toybox", 12), ("uClinux", 16), ("axTLS", 25)])
def test_another_solver_confirms_a_feature_model(name, most):
    path = corpus_file(f"cnf/{name}.cnf")
    suite = csp.cover(csp.read(path, projection=False), 0, effort=0.05)
    assert suite.n <= most
    assert_confirmed(path, suite)


@pytest.mark.parametrize(
    ("values", "columns", "t", "most"),
    [
        *[(3, 13, 2, 15), (2, 100, 2, 10), (10, 20, 2, 180), (4, 5, 2, 16), (9, 10, 2, 81)],
        *[(3, 45, 2, 21), (6, 3, 2, 36), (4, 5, 3, 64), (2, 11, 3, 12), (2, 20, 3, 18)],
    ],
)
def test_free_variables_get_the_classical_sizes(values, columns, t, most):
    m = csp.Model()
    m.integer("x", range(values), shape=columns)
    x = csp.cover(m, 0, t, effort=0.05)["x"]
    assert len(x) <= most
    codes = x[:, list(combinations(range(columns), t))] @ values ** np.arange(t)
    assert (
        np.count_nonzero(np.diff(np.sort(codes, axis=0), axis=0), axis=0) == values**t - 1
    ).all()


def test_a_seed_gives_one_suite_and_effort_a_smaller_one():
    m = csp.Model()
    x = m.integer("x", range(3), shape=9)
    m.require(x[:-1] != x[1:])
    first, again, other = (csp.cover(m, seed, effort=0.003) for seed in (1, 1, 2))
    assert first == again and first != other
    assert csp.cover(m, 1, effort=0.1).n < first.n
    assert (first.method, first.guarantee) == ("cover", "covering")
    assert csp.cover(csp.compile(m, effort=0.003), 1) == first


def test_a_model_that_does_not_compile():
    m = csp.problems.random_csp(60, 4, 240, 2, seed=0)
    suite = csp.cover(m, 0, 1, effort=0.05, memory="20MB")
    with pytest.raises(csp.TooLarge):
        csp.compile(m, effort=0.005, memory="20MB")
    assert not m.violations(suite) and [step.route for step in suite.info["routes"]] == [
        "SAT oracle"
    ]
    assert all(len(set(column)) == 4 for column in zip(*tuples(suite), strict=True))


@pytest.mark.parametrize("route", ["exact samples", "SAT oracle"])
def test_cross_coverage_of_a_wide_class(route):
    m = csp.Model()
    op, size = m.enum("op", ["read", "write", "idle"]), m.bits("size", 32, signed=True)
    address, top = m.bits("address", 64), m.bits("top", 64)
    m.state(top, default=1 << 40)
    m.require([address < top, csp.implies(op == "idle", (address == 0) & (size == 1000))])
    m.require(csp.implies(op != "idle", size.inside(1, 2, 1 << 20)))
    m.require(csp.implies(size > 1, address % 2 == 0))
    with only(route):
        x = csp.cover(m, 0, 3, over=[op, "size", address % 2])
        low = csp.cover(m, 0, over=[op, address % 2], given={"top": 1})
    expected = {*product(["read", "write"], [1, 2, 1 << 20], [0]), ("idle", 1000, 0)}
    expected |= {("read", 1, 1), ("write", 1, 1)}
    assert set(zip(x["op"], x["size"], x["address"] % 2, strict=True)) == expected
    assert x.n == 9 and not m.violations(x) and len(set(x["address"])) > 4
    assert low.n == 3 and not low["address"].any()
    with pytest.raises(csp.InputError, match=r"address has more than 1024 values.*`over`"):
        csp.cover(m, 0)


@pytest.mark.parametrize("route", ["exact samples", "SAT oracle"])
def test_a_variable_that_is_absent_does_not_cover_its_zero(route):
    m = csp.Model()
    on, n = m.boolean("on"), m.integer("n", range(3))
    with m.when(on):
        m.integer("mode", range(2))
    m.boolean("data", shape=2, length=n)
    m.bits("other", 32)
    with only(route):
        x = csp.cover(m, 0, over=["on", "n", "mode", "data"], effort=0.1)
    rows = [
        (r["on"], r["n"], r["mode"] if r["on"] else None, *[*r["data"], None, None][:2])
        for r in x.rows()
    ]
    solutions = [
        (mode is not None, size, mode, *[*data, None, None][:2])
        for mode, size in product([None, 0, 1], range(3))
        for data in product([False, True], repeat=size)
    ]
    assert combinations_in(rows, 2) == combinations_in(solutions, 2)
    found = csp.coverage(m, [{"on": False, "mode": 0}, {"on": True, "mode": 1}], 1, over=["mode"])
    assert list(found.missing()) == [{"mode": 0}]
    assert csp.cover(m, 1, over=["on", "n", "mode", "data"], start=list(x.rows())) == x


def test_preferences_and_zero_weights_are_rules_and_other_weights_are_not():
    m = csp.Model()
    a, b = m.integer("a", range(4)), m.integer("b", range(3))
    m.prefer(a > 0, name="positive")
    m.weight(a == 3, 0)
    m.weight(b == 1, 1e-30)
    m.dist(b, {0: 0, 1: 1, 2: 1000})
    m.cost(1000 * a)
    assert sorted(tuples(csp.cover(m, 0))) == [(1, 1), (1, 2), (2, 1), (2, 2)]
    assert sorted(tuples(csp.cover(m, 0, gap=0))) == [(1, 1), (1, 2)]
    with pytest.raises(csp.InputError, match=r"row 0 \(positive\); row 2 \(a weight of 0\)"):
        csp.cover(m, 0, start={"a": [0, 1, 3], "b": [1, 1, 1]})


def test_few_variables():
    m = csp.Model()
    assert csp.cover(m, 0).n == 1
    m.integer("fixed", [7])
    assert tuples(csp.cover(m, 0, 3)) == [(7,)]
    m.enum("op", ["a", "b", "c"])
    assert sorted(csp.cover(m, 0, 3)["op"]) == ["a", "b", "c"]
    assert csp.coverage(m, []).fraction == 0


def test_refusals():
    m = csp.Model()
    x = m.boolean("x", shape=1000)
    with pytest.raises(csp.TooLarge, match=r"combinations of 2,000 distinct values needs.*`over`"):
        csp.cover(m, 0, 3)
    with pytest.raises(csp.TooLarge, match=r"needs [\d.]+ MB"):
        csp.cover(m, 0, memory="10MB")
    for arguments, message in [
        ({"t": 4}, "from 1 to 3"),
        ({"over": []}, "nothing"),
        ({"over": ["y"]}, "no variable named"),
        ({"over": [3]}, "not 3"),
        ({"over": [csp.Model().boolean("x")]}, "another model"),
        ({"over": [x[1]], "project": [x[0]]}, "projection leaves it out"),
        ({"start": [{"x[0]": True}]}, r"no value for x\[1\] and 998 more"),
        ({"start": 3}, "list of dicts"),
    ]:
        with pytest.raises(csp.InputError, match=message):
            csp.cover(m, 0, **arguments)


def test_a_suite_does_not_start_jax():
    program = "import sys, jaxcsp as c; c.cover(c.problems.queens(5), 0)"
    program += "; sys.exit('jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_weight_that_state_sets_to_zero_is_a_rule():
    m = csp.Model()
    x, w = m.integer("x", range(3)), m.bits("w", 8)
    m.state(w, default=0)
    m.dist(x, {0: w, 1: 1, 2: 1})
    assert sorted(csp.cover(m, 0)["x"]) == [1, 2]
    assert sorted(csp.cover(m, 0, given={"w": 5}, start=[{"x": 0}])["x"]) == [0, 1, 2]


def test_a_value_that_samples_never_show_is_asked_for():
    m = csp.Model()
    rare, a, b = m.boolean("rare"), m.bits("a", 64), m.bits("b", 64)
    m.require(csp.implies(rare, a == 5))
    x = csp.cover(m, 0, over=[rare, b == 7])
    assert "exact samples" in [step.route for step in x.info["routes"]] and not m.violations(x)
    assert sorted(zip(x["rare"], x["b"] == 7, strict=True)) == list(
        product([False, True], repeat=2)
    )
