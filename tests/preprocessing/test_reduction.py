"""With each step on and off, counts, weights, distributions and questions match enumeration."""

import math
import random
from contextlib import ExitStack
from itertools import product
from unittest.mock import patch

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_models import at_sigma, table_model, word_model
from support import assert_distributed, corpus_file, tuples

import jaxcsp as csp
from jaxcsp.budget import shares, tracing
from jaxcsp.preprocessing import reduction
from jaxcsp.sampling.sampler import compilation_of

generators = st.integers(0, 2**32).map(random.Random)

IDLE = {
    "eliminate": lambda network, *_: network,
    "merge_equivalents": lambda network, *_: (network, {}),
    "sweep": lambda network, *_: network,
    "drop_autarkies": lambda network, *_: network,
    "drop_blocked": lambda network, *_: network,
    "eliminate_gates": lambda network, *_: (network, {}),
}
GATES = [
    lambda a, b, c: a & b,
    lambda a, b, c: a | b | c,
    lambda a, b, c: a ^ b,
    lambda a, b, c: (a & b) | (~a & c),
    lambda a, b, c: ~a,
    lambda a, b, c: a,
]


def steps(on=tuple(IDLE)):
    """A block in which just these steps act, and do so on the smallest models."""
    with ExitStack() as stack:
        stack.enter_context(patch.object(reduction, "is_large_cnf", lambda network: True))
        stack.enter_context(patch.object(shares, "MANY_GATES", 0))
        stack.enter_context(patch.object(shares, "PREPROCESSING_BY_SIZE", (1e8, 0)))
        for name in IDLE.keys() - set(on):
            stack.enter_context(patch.object(reduction, name, IDLE[name]))
        return stack.pop_all()


def circuit(rng, size=9, projected=False):
    """Gates and clauses, in a random order of the variables; and each solution's weight."""
    m = csp.Model()
    x = [m.boolean(f"x{i}") for i in range(size)]
    grid, holds = np.array(list(product([False, True], repeat=size))).T, True
    order = rng.sample(range(size), size)

    def literals(among, count):
        picked = [(rng.choice(among), rng.random() < 0.5) for _ in range(count)]
        return [[each[i] if sign else ~each[i] for i, sign in picked] for each in (x, grid)]

    for place in range(3, size):
        if rng.random() < 0.7:
            gate, (ours, theirs) = rng.choice(GATES), literals(order[:place], 3)
            m.require(x[order[place]] == gate(*ours))
            holds &= grid[order[place]] == gate(*theirs)
    for _ in range(rng.randrange(1, 8)):
        ours, theirs = literals(order, rng.choice([2, 3, 3, 4]))
        m.require(csp.any(ours))
        holds &= np.any(theirs, axis=0)
    shown = sorted(rng.sample(range(size), rng.randrange(1, 7))) if projected else range(size)
    weights = np.ones(grid.shape[1])
    for number in range(rng.randrange(3)):
        (ours,), (theirs,) = literals(shown, 1)
        m.weight(ours, factor := rng.choice([0.3, 2.0]), name=f"w{number}")
        weights[theirs] *= factor
    if projected:
        m.projection = [f"x{i}" for i in shown]
    cases = map(tuple, grid[list(shown)][:, holds].T.tolist())
    return m, dict(zip(cases, weights[holds].tolist(), strict=True))


def assert_agrees(s, weights, n=1000):
    assert s.count == len(weights)
    first = next(iter(s.layout))
    for fixed in ({}, {first: s.model[first].lo}):
        cases = sorted(case for case in weights if not fixed or case[0] == fixed[first])
        assert sorted(row for chunk in s.solutions(fixed) for row in tuples(chunk)) == cases
        for column, (name, found) in enumerate(s.counts(fixed).items()):
            values = [case[column] for case in cases]
            assert found.tolist() == [values.count(value) for value in s.model[name].domain]
    if weights:
        total = math.fsum(weights.values())
        assert s.log_z == pytest.approx(math.log(total), abs=1e-9)
        assert_distributed(tuples(s.sample(1, n)), weights)
        for column, (name, found) in enumerate(s.marginals().items()):
            expected = [
                sum(w for case, w in weights.items() if case[column] == value) / total
                for value in s.model[name].domain
            ]
            assert found == pytest.approx(expected, abs=1e-9)


def compiled(s):
    return compilation_of(s).engine.solved.lowered


@pytest.mark.parametrize("step", IDLE)
def test_each_step_alone_does_something_and_changes_no_answer(step):
    def size(s):
        network = compiled(s).network
        return len(network.unsettled), len(network.constraints)

    changed = 0
    for seed in range(24):
        is_for_hidden = step in ("eliminate", "drop_autarkies", "drop_blocked")
        m, weights = circuit(random.Random(seed), projected=is_for_hidden or seed % 3 == 0)
        with steps([]):
            plain = size(csp.compile(m))
        with steps([step]):
            assert_agrees(s := csp.compile(m), weights)
            changed += size(s) != plain
    assert changed >= 3


@pytest.mark.parametrize("projected", [False, True])
@given(rng=generators)
def test_any_steps_together(projected, rng):
    m, weights = circuit(rng, projected=projected)
    with steps([name for name in IDLE if rng.random() < 0.75]):
        assert_agrees(csp.compile(m), weights)


@given(rng=generators)
def test_beside_tables_sums_and_words(rng):
    m, solutions = table_model(rng, variables=7)
    words, weights = word_model(rng)
    with steps():
        assert_agrees(csp.compile(m, sigma=0.5), at_sigma(solutions))
        with patch.multiple("jaxcsp.lowering.ranges", NEVER_SLICED=2, USUALLY_WHOLE=2, LISTABLE=2):
            assert_agrees(csp.compile(words, path="sparse"), weights)


@given(rng=generators)
def test_questions_about_variables_that_are_gone(rng):
    m, weights = circuit(rng, projected=rng.random() < 0.3)
    if not weights:
        return
    names, case = m.projection or list(m.variables), rng.choice(list(weights))
    at, total = rng.randrange(len(names)), sum(weights.values())
    agreeing = {other: weight for other, weight in weights.items() if other[at] == case[at]}
    with steps():
        s, known = csp.compile(m), {names[at]: case[at]}
        assert_distributed(tuples(s.sample(0, 500, given=known)), agreeing)
        chance = math.exp(s.log_probability(dict(zip(names, case, strict=True))))
        assert chance == pytest.approx(weights[case] / total)
        few = csp.sum(m[name] for name in names) <= 4
        expected = sum(w for other, w in agreeing.items() if sum(other) <= 4)
        assert s.probability(few, given=known) == pytest.approx(expected / sum(agreeing.values()))
        assert s.probability(few) == pytest.approx(
            sum(w for other, w in weights.items() if sum(other) <= 4) / total
        )
        assert set(tuples(s.sample(0, len(weights), distinct=True))) == set(weights)
        assert sorted(row for batch in s.solutions() for row in tuples(batch)) == sorted(weights)
        assert [row[1] for row in s.counts(given=known).values()] == [
            sum(column) for column in zip(*agreeing, strict=True)
        ]


@pytest.fixture(scope="module")
def adder():
    """A full adder, with a copy and a negation of its carry, a constant, and a tunable weight."""
    m = csp.Model()
    a, b, c = map(m.boolean, "abc")
    low, carry, copy, other, one = map(m.boolean, ["low", "carry", "copy", "other", "one"])
    m.require([low == a ^ b ^ c, carry == (a & b) | (c & (a | b)), copy == carry, other != carry])
    twin = m.boolean("twin")
    m.require([one | a, one | ~a, twin != a])
    m.weight(twin, 3.0, name="twin")
    weights = {}
    for bits in product([0, 1], repeat=3):
        high, odd = divmod(sum(bits), 2)
        weights[*bits, odd, high, high, 1 - high, 1, 1 - bits[0]] = 1.0 if bits[0] else 3.0
    with steps():
        s = csp.compile(m)
    assert len(compiled(s).network.unsettled) == 3 and compiled(s).codec.gates
    return s, weights


def test_traced_and_packed_draws_compute_the_gates(adder):
    s, weights = adder
    key = jax.random.key(0)
    plain, drawn = s.sample(key, 999), jax.jit(lambda key: s.draw(key, 999))(key)
    assert_distributed(tuples(plain), weights)
    assert all(np.array_equal(drawn[name], plain[name]) for name in plain)
    assert s.sample(key, 999, packed=True).unpack() == plain
    assert s.unpack(np.asarray(s.draw(key, 999, packed=True))) == plain
    wanted = np.arange(50) % 2 == 0
    x = jax.jit(lambda carry: s.draw(key, 50, given={"carry": carry}))(wanted)
    assert np.array_equal(sum(x[name].astype(int) for name in "abc") >= 2, wanted)


def test_a_merged_variable_keeps_its_named_weight(adder):
    s, _ = adder
    assert jax.grad(s.log_partition)({"twin": math.log(3)})["twin"] == pytest.approx(0.75)
    other = s.reweighted({"twin": math.log(7)})
    assert other.log_z == pytest.approx(math.log(32))
    assert other.marginals()["carry"][1] == pytest.approx((3 + 7) / 32)


def test_a_saved_sampler_keeps_its_gates(adder, tmp_path):
    s, weights = adder
    s.save(tmp_path / "adder.csp")
    loaded = csp.load(tmp_path / "adder.csp")
    assert compiled(loaded).codec.gates and loaded.sample(3, 77) == s.sample(3, 77)
    assert_agrees(loaded, weights)


def test_a_weight_on_a_hidden_variable_is_still_refused():
    m = csp.Model()
    a, b = m.boolean("a"), m.boolean("b")
    m.require(a | b)
    m.weight(b, 2.0)
    with steps(), pytest.raises(csp.InputError, match="no one weight"):
        csp.compile(m, project=["a"])


@pytest.mark.parametrize("effort", [1e-9, 1e-6, 3e-6, 1e-5])
def test_steps_that_run_out_of_work_change_no_answer(effort):
    for seed in range(8):
        m, weights = circuit(random.Random(seed), projected=seed % 2)
        with steps(), patch.object(shares, "PREPROCESSING", effort):
            assert csp.compile(m).count == len(weights)


@pytest.mark.filterwarnings("ignore::jaxcsp.Notice")
@pytest.mark.parametrize("file", ["cases/hidden.cnf", "reach/mc2024_track4_055.cnf.xz"])
def test_some_projections_need_no_search(file):
    with tracing() as trace:
        assert csp.compile(csp.read(corpus_file(file))).log_z == pytest.approx(0, abs=1e-9)
    routes = {step.route for step in trace["one contraction"].routes}
    assert "lone variable" in routes and not any("AOMDD" in x or "DNNF" in x for x in routes)
