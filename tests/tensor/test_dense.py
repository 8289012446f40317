"""Dense contraction: its kernels, its slices, and its numerics."""

import math
import subprocess
import sys
from functools import partial
from itertools import product
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_distributed, corpus_file

import jaxcsp as csp
from jaxcsp.ordering import regrouping
from jaxcsp.ordering.path import Path
from jaxcsp.tensor.steps import Runner


def grid(side, seed=0):
    """Random weights on a grid of bits, and its ln Z by a transfer matrix over rows."""
    m, rng = csp.Model(), np.random.default_rng(seed)
    x = m.boolean("x", shape=(side, side))
    rows = np.array(list(product([0, 1], repeat=side)))
    vector = np.ones(len(rows))
    for i in range(side):
        transfer = np.ones((len(rows), len(rows))) if i else np.eye(len(rows))
        for j in range(side):
            if i:
                m.weight_table([x[i - 1, j], x[i, j]], w := rng.uniform(0.3, 2, (2, 2)))
                transfer *= w[rows[:, j, None], rows[None, :, j]]
            if j:
                m.weight_table([x[i, j - 1], x[i, j]], w := rng.uniform(0.3, 2, (2, 2)))
                transfer *= w[rows[:, j - 1], rows[:, j]]
        vector = vector @ transfer
    last_row = dict(zip(map(tuple, rows.astype(bool).tolist()), vector, strict=True))
    return m, math.log(vector.sum()), last_row


@pytest.mark.parametrize("memory", ["4GB", "9kB"])
def test_grid_whole_and_in_slices(memory):
    m, log_z, last_row = grid(5)
    memory = memory if memory == "4GB" else csp.plan(m, path="dense").memory + 2000
    s = csp.compile(m, path="dense", memory=memory)
    assert s.log_z == pytest.approx(log_z, abs=1e-10)
    assert s.count == 2**25
    ones = sum(np.array(row) * w for row, w in last_row.items()) / math.exp(log_z)
    assert s.marginals()["x"][-1, :, 1] == pytest.approx(ones)
    assert_distributed(list(map(tuple, s.sample(0, 20_001)["x"][:, -1].tolist())), last_row)


def test_slices_trade_time_for_memory():
    m, log_z, _ = grid(9)
    memory = csp.plan(m, path="dense").memory * 3 // 4
    plan = csp.plan(m, path="dense", memory=memory)
    assert plan.memory <= memory and "slices" in str(plan)
    assert csp.compile(m, path="dense", memory=memory).log_z == pytest.approx(log_z, abs=1e-10)
    with pytest.raises(csp.TooLarge, match="effort"):
        csp.compile(m, path="dense", memory=memory, effort=1e-4)


def test_compiled_steps_agree_with_the_host():
    m = csp.Model()
    x = m.integer("x", range(11), shape=4)
    m.require([x[0] + x[1] != x[2], x[1] + x[2] != x[3], x[0] != x[3]])
    m.cost(abs(x[0] - 2 * x[3] - 3) + x[1])
    cases = [
        (a, b, c, d)
        for a, b, c, d in product(range(11), repeat=4)
        if c not in (a + b, d - b) and a != d
    ]
    costs = [abs(a - 2 * d - 3) + b for a, b, _, d in cases]
    with patch("jaxcsp.tensor.steps.COMPILED_CELLS", 100):
        s = csp.compile(m, path="dense")
        assert s.count == len(cases)
        assert s.log_z == pytest.approx(math.log(sum(0.5**cost for cost in costs)))
        assert csp.best(m, path="dense").optimum == min(costs)


def test_counts_past_the_precision_of_floats():
    m = csp.Model()
    x = m.integer("x", range(7), shape=90)
    m.require(x != np.roll(x, 1))
    assert csp.compile(m, path="dense").count == 6**90 + 6


@pytest.mark.parametrize("path", ["dense", "sparse"])
def test_weights_that_no_scale_factor_covers(path):
    m = csp.Model()
    x = m.boolean("x", shape=6)
    m.require(x[:-1] == x[1:])
    m.cost([10**7 * x[0], (10**7 + 1) * ~x[5]])
    s = csp.compile(m, path=path)
    assert s.log_z == pytest.approx(10**7 * math.log(0.5) + math.log(1.5), abs=1e-6)
    assert s.marginals()["x"][2] == pytest.approx([1 / 3, 2 / 3])


@pytest.mark.parametrize("path", ["dense", "sparse"])
def test_optima_are_exact_beyond_64_bits(path):
    m = csp.Model()
    x = m.integer("x", range(3), shape=3)
    m.require(csp.all_different(x))
    m.cost(x @ np.array([2**70 + 1, 2**70, 2**70 + 2], object))
    assert csp.best(m, path=path) == csp.Best(3 * 2**70 + 1, {"x": [1, 2, 0]})
    assert csp.compile(m, gap=1, path=path).count == 3


def test_pedigree_far_below_the_range_of_floats():
    s = csp.compile(csp.read(corpus_file("wcsp/pedigree1.wcsp")))
    assert s.log_z == pytest.approx(-53311117.20439952, abs=1e-3)


@given(st.integers(0, 10_000), st.booleans())
def test_a_regrouped_path_gives_the_same_sum(seed, is_sliced):
    rng = np.random.default_rng(seed)
    sizes, order = rng.integers(2, 5, 7).tolist(), rng.permutation(7).tolist()
    scopes = [tuple(rng.permutation(7)[: rng.integers(1, 4)].tolist()) for _ in range(9)]
    tables = [rng.random([sizes[v] for v in scope]) for scope in scopes]
    vectors = [x for v in order for x in (np.ones(sizes[v]), [v])]
    operands = [x for table, scope in zip(tables, scopes, strict=True) for x in (table, scope)]
    buckets = Path.of(scopes, order, sizes, (order[0],) * is_sliced)
    with patch.multiple(regrouping, CELLS_PER_SEARCH=4, LEAST_CELLS=0):
        path = regrouping.regrouped(buckets)
    total, runner = 0.0, Runner(path)
    for value in range(path.cells(path.sliced)):
        inputs = [
            table[tuple(value if v in path.sliced else slice(None) for v in scope)].reshape(1, -1)
            for table, scope in zip(tables, scopes, strict=True)
        ]
        inputs += [np.ones((1, sizes[v])) for v in path.vectors for _ in range(2)]
        tensors = runner.forward(inputs, partial(runner.step, "sum"))
        total += math.prod(tensors[each].item() for each in path.scalars)
    assert total == pytest.approx(np.einsum(*operands, *vectors, []), rel=1e-12)


def test_regrouping_writes_fewer_cells():
    """Each hidden unit's bucket writes a table over all the visible ones."""
    m, rng = csp.Model(), np.random.default_rng(0)
    visible, hidden = m.boolean("visible", shape=16), m.boolean("hidden", shape=16)
    couplings = rng.normal(0, 0.5, (16, 16))
    for i, j in product(range(16), repeat=2):
        m.weight_table([visible[i], hidden[j]], np.exp([[0, 0], [0, couplings[i, j]]]))
    fields = (np.arange(1 << 16)[:, None] >> np.arange(16) & 1) @ couplings
    s = csp.compile(m, path="dense")
    assert s.log_z == pytest.approx(np.logaddexp.reduce(np.logaddexp(0, fields).sum(1)), abs=1e-10)
    buckets = s._compilation.engine.solved.contraction.dense[0].path()
    before, after = (
        sum(path.cells(step.scope) for step in path.steps)
        for path in (buckets, regrouping.regrouped(buckets))
    )
    assert after < before * 0.8


def test_small_requests_do_not_import_jax():
    program = """
import sys, jaxcsp as csp
m = csp.problems.ising_grid(5)
for memory in "4GB", csp.plan(m, path="dense").memory + 2000:
    s = csp.compile(m, path="dense", memory=memory)
    s.log_z, s.count, s.marginals(), s.sample(0, 3)
assert s._compilation.engine.source._dense.sliced and "jax" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True, timeout=120)
