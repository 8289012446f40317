"""The d-DNNF route against enumeration and the AOMDD, and what happens when its child fails."""

import math
import random
import shutil
import subprocess
from itertools import product

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_models import at_sigma, table_model
from support import assert_distributed, tuples

import jaxcsp as csp
from jaxcsp._util.child import Child
from jaxcsp.budget import shares, tracing
from jaxcsp.dnnf import search
from jaxcsp.ordering import decomposition

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
seeds = st.integers(0, 1 << 32)
IN_TURN = "d-DNNF and AOMDD in turn"


def random_clauses(rng, n, count, sizes=(1, 2, 2, 3, 3, 3, 3, 3, 4, 4), reach=None):
    """With repeated literals, tautologies, and a few equivalences."""
    clauses = []
    for _ in range(count):
        first = rng.randrange(n)
        near = [1 + (first + rng.randrange(reach or n)) % n for _ in range(rng.choice(sizes))]
        clauses.append([rng.choice((-v, v)) for v in near])
        if len(near) == 2 and rng.random() < 0.3:
            clauses.append([-literal for literal in clauses[-1]])
    return clauses


def as_model(n, clauses):
    m = csp.Model()
    x = [m.boolean(f"x{v}") for v in range(n)]
    for clause in clauses:
        m.require(csp.any([x[v - 1] if v > 0 else ~x[-v - 1] for v in clause]))
    return m, x


def solutions_of(n, clauses):
    cases = np.array(list(product((0, 1), repeat=n)))
    for clause in clauses:
        cases = cases[np.any([cases[:, abs(v) - 1] == (v > 0) for v in clause], axis=0)]
    return list(map(tuple, cases.tolist()))


def count(m, **options):
    return csp.compile(m, **{"path": "dnnf", **options}).count


def steps(trace):
    return {
        name: s for step in trace for name, s in [(step.route, step), *steps(step.routes).items()]
    }


@given(seeds)
def test_counts_and_projected_counts(seed):
    rng = random.Random(seed)
    n = rng.randint(2, 12)
    clauses = random_clauses(rng, n, rng.randint(1, 3 * n), (2, 2, 3, 3, 3, 4))
    (m, _), solutions = as_model(n, clauses), solutions_of(n, clauses)
    shown = sorted(rng.sample(range(n), rng.randint(1, n)))
    assert count(m) == len(solutions)
    assert count(m, project=[f"x{v}" for v in shown]) == len(
        {tuple(s[v] for v in shown) for s in solutions}
    )


@given(seeds)
def test_weights_marginals_and_draws_under_any_constraints(seed):
    m, found = table_model(random.Random(seed))
    m.sigma, weights = 0.5, at_sigma(found)
    sampler = csp.compile(m, path="dnnf")
    assert sampler.count == len(weights)
    if weights:
        total = sum(weights.values())
        assert sampler.log_z == pytest.approx(math.log(total))
        assert_distributed(tuples(sampler.sample(seed, 2000)), weights)
        first = m.scalars[0]
        sums = [sum(w for s, w in weights.items() if s[0] == v) for v in first.domain.values]
        assert sampler.marginals()[first.name] == pytest.approx(np.array(sums) / total)
        assert csp.best(m, path="dnnf").optimum == min(cost for _, cost in found.values())


@pytest.mark.parametrize("seed", range(6))
def test_learning_and_changes_of_order_keep_the_count(seed, monkeypatch):
    """Attempts are so short that each leaves a cache and learned clauses to the next."""
    monkeypatch.setattr(shares, "BEFORE_DECOMPOSING", 2e4)
    monkeypatch.setattr(shares, "FIRST_ATTEMPT", 1e5)
    monkeypatch.setattr(decomposition, "WORK_TO_START", 0)
    monkeypatch.setattr(decomposition, "is_available", lambda: seed == 0)
    rng = random.Random(seed)
    m, _ = as_model(44, random_clauses(rng, 44, 120 + 8 * seed, (3, 3, 3, 4)))
    project = [f"x{v}" for v in range(0, 44, 1 + seed % 2)]
    assert count(m, project=project) == count(m, project=project, path="sparse") > 0


def test_pigeons_have_no_solution_and_permutations_their_number():
    for holes, expected in ((6, 0), (7, math.factorial(7))):
        m = csp.Model()
        x = m.boolean("x", shape=(7, holes))
        for row in x:
            m.require(csp.sum(row) == 1)
        for column in x.T:
            m.require(csp.sum(column) <= 1)
        assert count(m) == expected


def test_long_sums_and_large_domains_have_defined_helpers():
    m = csp.Model()
    x, y = m.boolean("x", shape=60), m.integer("y", range(150))
    m.require(csp.sum(x) == 3)
    m.require(csp.implies(x[0], y < 100))
    assert count(m) == 100 * math.comb(59, 2) + 150 * math.comb(59, 3)
    assert count(m, project=["x"]) == math.comb(60, 3)
    assert count(m, project=["y"]) == 150


@pytest.fixture(scope="module")
def weighted():
    """Two circuits, a lone variable, and names that straddle the words of a record."""
    rng, m = random.Random(5), csp.Model()
    m.require(m.boolean("pad", shape=27))
    x = [m.boolean(f"x{v}") for v in range(11)]
    clauses = [*random_clauses(rng, 6, 6, (3,)), [7, 8, -9], [9, 10], [-7, -10, 8]]
    for clause in clauses:
        m.require(csp.any([x[v - 1] if v > 0 else ~x[-v - 1] for v in clause]))
    m.weight(x[0], 3.0, name="w")
    m.weight(x[6] & x[8], 0.25)
    weights = {s: 3.0 ** s[0] * 0.25 ** (s[6] & s[8]) for s in solutions_of(11, clauses)}
    return csp.compile(m, path="dnnf"), weights


def columns(samples):
    return list(
        zip(*(np.asarray(samples[f"x{v}"]).astype(int).tolist() for v in range(11)), strict=True)
    )


def test_numpy_jax_and_a_stored_sampler_draw_the_same(weighted, tmp_path):
    sampler, weights = weighted
    drawn = columns(sampler.sample(3, 20_000))
    assert_distributed(drawn, weights)
    assert columns(jax.jit(lambda key: sampler.draw(key, 300))(jax.random.key(3))) == drawn[:300]
    sampler.save(tmp_path / "s.csp")
    assert columns(csp.load(tmp_path / "s.csp").sample(3, 300)) == drawn[:300]
    assert sorted(columns(sampler.sample(0, len(weights), distinct=True))) == sorted(weights)


def test_given_values_shared_or_each_samples_own(weighted):
    sampler, weights = weighted
    shared = columns(sampler.sample(1, 8000, given={"x1": True, "x7": False}))
    assert_distributed(shared, {s: w for s, w in weights.items() if s[1] and not s[7]})
    own = np.arange(600) % 2 == 0
    mixed = columns(sampler.sample(1, 600, given={"x1": own, "x7": False}))
    assert mixed[::2] == shared[:600:2] and not any(s[1] for s in mixed[1::2])
    traced = jax.jit(lambda x1: sampler.draw(jax.random.key(1), 600, given={"x1": x1, "x7": False}))
    assert columns(traced(own)) == mixed
    share = sum(w for s, w in weights.items() if s[1]) / sum(weights.values())
    assert float(sampler.log_probability({"x1": True})) == pytest.approx(math.log(share), 1e-5)


def test_the_gradient_of_log_z_is_the_frequency(weighted):
    sampler, weights = weighted
    value, slope = jax.value_and_grad(lambda w: sampler.log_partition({"w": w}))(math.log(3))
    total = sum(weights.values())
    assert float(value) == pytest.approx(math.log(total), 1e-5)
    assert float(slope) == pytest.approx(sum(w for s, w in weights.items() if s[0]) / total, 1e-5)


@pytest.fixture
def chain(monkeypatch):
    """A model that goes to the search at once, with its count, which is a Fibonacci number."""
    monkeypatch.setattr(shares, "BEFORE_SEARCH", 0)
    return as_model(40, [[v, v + 1] for v in range(1, 40)])[0], 267914296


def routes_of(m, expected):
    with tracing() as trace:
        assert count(m, path="auto") == expected
    return steps(trace)


def test_the_table_takes_the_search(chain):
    assert routes_of(*chain)[IN_TURN].done


@pytest.mark.parametrize(
    ("variable", "value", "reason"),
    [("JAXCSP_NO_NATIVE", "1", "JAXCSP_NO_NATIVE"), ("CC", "false", "could not build"),
     ("CC", "no-such-compiler", "could not build"), ("PATH", "", "no C compiler")],
)  # fmt: skip
def test_without_a_compiler_the_next_route_answers(
    chain, variable, value, reason, monkeypatch, tmp_path
):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv(variable, value)
    assert reason in routes_of(*chain)[IN_TURN].reason
    with pytest.raises(csp.TooLarge, match=reason):
        count(chain[0])


def test_a_crash_is_a_step_to_the_next_route(chain, monkeypatch):
    monkeypatch.setattr(search, "Child", lambda _: Child(["sh", "-c", "kill -TERM $$"]))
    assert "ended with Terminated" in routes_of(*chain)[IN_TURN].reason


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [(0, 1 << 20, "not there"), (5, 7, "variable"), (5, 4, "solution that is none")],
)
def test_a_wrong_circuit_is_not_believed(chain, old, new, reason, monkeypatch):
    checked = search._checked

    def spoilt(encoding, leaves, gates, root):
        operands = np.where(gates[:4] == old, new, gates[:4])
        if reason.endswith("none"):  # Every variable is turned over.
            operands = np.where((gates[:4] > 1) & (gates[:4] < leaves), gates[:4] ^ 1, gates[:4])
        return checked(encoding, leaves, np.vstack([operands, gates[4]]), root)

    monkeypatch.setattr(search, "_checked", spoilt)
    assert reason in routes_of(*chain)[IN_TURN].reason


@pytest.fixture(scope="module")
def too_hard():
    return as_model(300, random_clauses(random.Random(0), 300, 600, (3,)))[0]


def test_the_search_keeps_to_the_budget(too_hard):
    with pytest.raises(csp.TooLarge, match="more effort") as refusal:
        count(too_hard, effort=0.002)
    assert 0.002 <= steps(refusal.value.routes)["d-DNNF"].effort < 0.003
    with pytest.raises(csp.TooLarge, match="more memory"):
        count(too_hard, memory="1MB")


def test_what_is_plainly_out_of_reach_is_refused_early(too_hard, monkeypatch):
    for name in ("BEFORE_SEARCH", "FIRST_TURN", "FIRST_ATTEMPT"):
        monkeypatch.setattr(shares, name, getattr(shares, name) / 10)
    with pytest.raises(csp.TooLarge, match="far more effort") as refusal:
        count(too_hard, path="auto", effort=0.1)
    assert steps(refusal.value.routes)[IN_TURN].effort < 0.025


def test_ctrl_c_ends_the_child(too_hard, monkeypatch):
    children = []

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(search, "Child", lambda x: children.append(Child(x)) or children[-1])
    monkeypatch.setattr(search, "report", interrupt)
    with pytest.raises(KeyboardInterrupt):
        count(too_hard)
    assert children[0]._process.returncode is not None


def test_the_child_ends_when_its_parent_is_gone():
    with subprocess.Popen([search.executable()], stdin=subprocess.PIPE) as child:
        child.stdin.close()
        assert child.wait(60) == 0
