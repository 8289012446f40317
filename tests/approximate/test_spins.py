"""Gibbs updates of binary pairwise models, against enumeration, and their random bits."""

from itertools import combinations, product

import jax
import numpy as np
import pytest
from scipy import stats
from support import assert_distributed

import jaxcsp as csp
from jaxcsp.approximate.chains import Gibbs
from jaxcsp_kernels import bits

SPINS, LEAVES, CHAINS = 6, 19, 6001


@pytest.fixture(scope="module")
def glass():
    """Uneven tables over a clique, a hub's many leaves, and a variable that is no spin."""
    m, rng = csp.Model(), np.random.default_rng(0)
    x, leaves = m.boolean("x", shape=SPINS), m.boolean("leaves", shape=LEAVES)
    z = m.integer("z", range(3))
    tables = [((x[j], x[i]), (2, 2)) for i, j in combinations(range(SPINS), 2)]
    tables += [((x[0], x[1]), (2, 2)), ((x[2],), (2,)), ((x[5], z), (2, 3))]
    tables += [((x[0], leaf), (2, 2)) for leaf in leaves]
    weights = [np.exp(rng.normal(0, 0.4, shape)) for _, shape in tables]
    for (scope, _), table in zip(tables, weights, strict=True):
        m.weight_table(list(scope), table)
    cells = [(j, i) for i, j in combinations(range(SPINS), 2)] + [(0, 1), (2,), (5, SPINS)]

    def core(values):
        return np.prod(
            [w[tuple(values[v] for v in on)] for on, w in zip(cells, weights, strict=False)], 0
        )

    below = np.array(weights[len(cells) :])
    chances = {
        values: core(values) * below[:, values[0]].sum(axis=1).prod()
        for values in product(*[range(2)] * SPINS, range(3))
    }
    gibbs = Gibbs(m)
    assert len(gibbs._kernel.program.spins.classes) > 1
    return gibbs, chances, core, below


@pytest.mark.parametrize("rungs", [1, 17])
def test_chains_reach_the_exact_distribution(glass, rungs):
    gibbs, chances, core, below = glass
    state, info = gibbs._kernel.advance(
        np.ones(2, np.uint32), gibbs.init(0, CHAINS // rungs, rungs), 40
    )
    found = gibbs.samples(state)
    values, leaves = np.column_stack([found["x"], found["z"]]), found["leaves"].astype(int)
    if rungs == 1:
        assert_distributed(list(map(tuple, values.tolist())), chances)
    hub = [sum(w for at, w in chances.items() if at[0] == value) for value in (0, 1)]
    for leaf, table in zip(leaves.T, below, strict=True):
        joint = {(a, b): hub[a] * table[a, b] / table[a].sum() for a in (0, 1) for b in (0, 1)}
        assert_distributed(list(zip(values[:, 0].tolist(), leaf.tolist(), strict=True)), joint)
    logs = np.log(core(values.T) * below[np.arange(LEAVES), values[:, :1], leaves].prod(axis=1))
    assert np.ptp(np.asarray(info.log_weight)[::rungs] - logs) < 1e-4


def test_chains_that_start_together_are_independent():
    gibbs = Gibbs(csp.problems.ising_grid(3, 0.3))
    start = gibbs.init(0, 4)
    start = start._replace(values=0 * start.values)
    keys = jax.random.split(jax.random.key(0), 4000)
    values = np.asarray(jax.vmap(lambda key: gibbs.step(key, start)[0].values)(keys))
    outcomes = values[:, :3].transpose(2, 0, 1) @ [1, 2, 4]
    for a, b in combinations(outcomes, 2):
        assert stats.chi2_contingency(stats.contingency.crosstab(a, b).count).pvalue > 1e-4


def test_a_large_weight_does_not_drown_a_small_one():
    m = csp.Model()
    a, b = m.boolean("a"), m.boolean("b")
    m.cost(10**9 * (~a & ~b) + 2 * (a & b) + (a & ~b))
    gibbs = Gibbs(m)
    x = gibbs.samples(gibbs._kernel.advance(np.ones(2, np.uint32), gibbs.init(0, 4000), 60)[0])
    found = list(zip(x["a"].tolist(), x["b"].tolist(), strict=True))
    assert_distributed(found, {(False, True): 4, (True, False): 2, (True, True): 1})


@pytest.mark.parametrize("shift", [28, 8])
def test_crossed_words_show_nothing_of_their_rows_and_columns(shift):
    """The corners of a rectangle are where a sum of a row's word and a column's would show."""
    key, numbers = np.array([5, 6], np.uint32), np.arange(1400, dtype=np.uint32)
    words = bits.crossed(bits.threefry(key, numbers[:, None], 0), bits.threefry(key, numbers, 1))
    corners = [words[i::2, j::2].ravel() >> shift & 15 for i in (0, 1) for j in (0, 1)]
    counts = np.bincount(np.array([1, 16, 256, 4096]) @ corners, minlength=1 << 16)
    assert 1e-4 < stats.chisquare(counts).pvalue < 1 - 1e-4
    signs = 1.0 - 2 * (words >> shift + 3 & 1)
    overlaps = (signs.T @ signs)[np.triu_indices(len(signs), 1)]
    assert overlaps.var() == pytest.approx(len(signs), rel=0.01)
