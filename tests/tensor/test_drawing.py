"""Draws from dense buckets: their distribution, their resolution, and the shape of the kernel."""

import re
from contextlib import nullcontext
from fractions import Fraction
from itertools import product
from unittest.mock import patch

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_distributed

import jaxcsp as csp
from jaxcsp.tensor import buckets
from jaxcsp.tensor.tables import LogTable, thresholds, weights
from jaxcsp_kernels import forward

KEY = np.array([3, 4], np.uint32)


def by(form):
    """With no room for thresholds, every bucket multiplies weights."""
    return patch.multiple(buckets, GROWTH=0, SPARE_CELLS=0) if form == "weights" else nullcontext()


def drawn(layout, n, xp=np):
    indexes = xp.arange(n, dtype=np.uint32)
    values = forward.begin(KEY, indexes, np.zeros(layout.height, np.int32))
    for run in layout.runs:
        values = forward.draw(KEY, indexes, values, *run)
    return np.asarray(values)[[layout.rows[name] for name in sorted(layout.rows)]]


def network(seed, sizes):
    """A belief network whose conditionals are products of random tables, and its probabilities."""
    rng, names = np.random.default_rng(seed), [(0, v) for v in range(len(sizes))]
    found, joint = {}, np.ones(sizes)
    for v, name in enumerate(names):
        found[name], logs = [], np.zeros(sizes)
        for _ in range(rng.integers(4)):
            scope = rng.permutation([*np.flatnonzero(rng.random(v) < 0.5), v])
            table = rng.normal(size=[sizes[u] for u in scope]) + rng.choice([0, -900])
            table[rng.random(table.shape) < 0.2] = -np.inf
            np.moveaxis(table, list(scope).index(v), 0)[sizes[v] // 2] = table.max(initial=-900)
            found[name].append(LogTable(tuple(names[u] for u in scope), table))
            logs = logs + found[name][-1].over(tuple(names))
        joint = joint * np.exp(logs - np.logaddexp.reduce(logs, axis=v, keepdims=True))
    chances = {at: joint[at] for at in product(*map(range, sizes)) if joint[at]}
    return found, dict(zip(names, sizes, strict=True)), chances


@given(
    st.integers(0, 1000),
    st.lists(st.sampled_from([1, 2, 2, 3, 5]), min_size=1, max_size=4),
    st.sampled_from(["thresholds", "weights"]),
)
def test_draws_follow_the_buckets(seed, sizes, form):
    tables, sizes, chances = network(seed, sizes)
    with by(form):
        layout = buckets.Layout(tables, sizes)
    assert_distributed(list(map(tuple, drawn(layout, 4000).T.tolist())), chances)


@pytest.mark.parametrize("form", ["thresholds", "weights"])
def test_numpy_and_jax_draw_the_same(form):
    with by(form):
        layout = buckets.Layout(*network(1, [3, 300, 2, 5])[:2])
    assert any(
        isinstance(tables, forward.Weights) == (form == "weights") for _, tables in layout.runs
    )
    with jax.numpy_rank_promotion("raise"):
        assert np.array_equal(drawn(layout, 1001), drawn(layout, 1001, jax.numpy))


@pytest.mark.parametrize("form", ["thresholds", "weights"])
@given(st.lists(st.sampled_from([0, 1, 3, 1e-6, 1e-30]), min_size=2, max_size=9).filter(any))
def test_resolution_over_every_noise(form, row):
    """A value rises with the noise, so bisection finds exactly how many noises give each."""
    with np.errstate(divide="ignore"):
        logs, size = np.log(row), len(row)
    one, choices = np.ones((1, 1), np.int32), np.arange(size, dtype=np.int32)
    step = forward.Steps(None, size * one[0], None, one, None, None, choices)
    choose, tables, error = {
        "thresholds": (forward._by_thresholds, thresholds([logs], size - 1), size * 2**-32),
        "weights": (forward._by_weights, weights([logs], size), size * 2**-29),
    }[form]
    low, high = np.zeros(size + 1, np.int64), np.full(size + 1, 2**32)
    while (low < high).any():
        middle = (low + high) // 2
        noise = np.minimum(middle, 2**32 - 1).astype(np.uint32)[None]
        value = choose(noise, step, np.zeros((1, 1, size + 1), np.int32), tables)[0]
        reaches = (value >= np.arange(size + 1)) | (low == high)
        low, high = np.where(reaches, low, middle + 1), np.where(reaches, middle, high)
    found = [Fraction(int(count), 2**32) for count in np.diff(low)]
    exact = [Fraction(w) / sum(map(Fraction, row)) for w in row]
    assert sum(found) == 1 and not any(p for p, w in zip(found, row, strict=True) if not w)
    assert sum(abs(p - q) for p, q in zip(found, exact, strict=True)) / 2 <= error


def forest(trees, depth):
    m, rng = csp.Model(), np.random.default_rng(0)
    x = m.integer("x", range(3), shape=(trees, 2**depth - 1))
    for tree, node in product(range(trees), range(1, 2**depth - 1)):
        m.weight_table([x[tree, (node - 1) // 2], x[tree, node]], rng.uniform(0.1, 1, (3, 3)))
    return csp.compile(m, path="dense")


def test_the_64_bit_mode_changes_no_sample():
    s = forest(2, 3)
    expected = s.sample(7, 300)["x"]
    for is_wide in False, True:
        with jax.enable_x64(is_wide):
            assert np.array_equal(jax.jit(lambda key: s.draw(key, 300))(7)["x"], expected)


def test_steps_follow_the_depth_and_hold_no_floats():
    source = forest(3, 6)._compilation.engine.source._dense
    assert sum(len(steps.firsts) for steps, _ in source._tables.layout.runs) <= 12  # of 189 buckets
    records, indexes = np.zeros((source.codec.padded_words, 8), np.uint32), np.zeros(8, np.uint32)
    export = jax.export.export(jax.jit(source.write), platforms=["cuda"])
    text = export(records, KEY, indexes).mlir_module()
    assert "stablehlo.gather" in text and not re.search(r"[x<]f(32|64)>|stablehlo.scatter", text)
    assert "while[" not in str(jax.make_jaxpr(source.write)(records, KEY, indexes))
