"""A balanced chain has the distribution of the chain."""

from collections import Counter
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_distributed

import jaxcsp as csp
from jaxcsp.aomdd import balancing
from jaxcsp.aomdd.fusion import Step
from jaxcsp.sampling.sampler import engine_of


def random_steps(rng):
    """Mostly a chain. Each edge sets its own number, and one in five is impossible."""
    steps, edges = [], [1]
    for number in range(rng.integers(3, 8)):
        parent = number if rng.random() < 0.8 else int(rng.integers(number + 1))
        degrees = rng.integers(1, 4, rng.integers(1, 4))
        logs = np.where(rng.random(degrees.sum()) < 0.2, -np.inf, rng.normal(size=degrees.sum()))
        logs[np.cumsum(degrees) - 1] = 0
        entry = rng.integers(len(degrees), size=edges[parent])
        steps.append(Step(parent, entry, degrees, logs, {number: np.arange(len(logs))}))
        edges.append(len(logs))
    return steps


def records(steps):
    """The chance of each record, by following every path."""
    paths = {(0,): 1.0}
    for step in steps:
        rows = np.split(np.arange(len(step.chances)), np.cumsum(step.degrees)[:-1])
        paths = {
            (*path, edge): chance * np.exp(step.chances[edge]) / np.exp(step.chances[row]).sum()
            for path, chance in paths.items()
            for row in [rows[step.entry[path[step.parent]]]]
            for edge in row
            if step.chances[edge] > -np.inf
        }
    found = Counter()
    for path, chance in paths.items():
        taken = zip(steps, path[1:], strict=True)
        found[frozenset((w, b[edge]) for step, edge in taken for w, b in step.words.items())] += (
            chance
        )
    return dict(found)


@given(st.integers(0, 2**32), st.integers(2, 4))
def test_each_record_keeps_its_chance(seed, parts):
    steps = random_steps(np.random.default_rng(seed))
    with patch.multiple(balancing, SHORTEST=2, SHORTEST_IN_HALVES=2, MOST_PARTS=parts):
        tree = balancing.balanced(steps)
    assert records(tree) == pytest.approx(records(steps))


def test_a_long_chain_is_drawn_in_few_rounds():
    """No two neighbours are on, so each pattern's share is a product of Fibonacci numbers."""
    m, n = csp.Model(), 900
    on = m.boolean("on", n)
    m.require([~on[i] | ~on[i + 1] for i in range(n - 1)])
    s = csp.compile(m, order=list(on.flat))
    rounds = engine_of(s).source._program.steps
    assert len(rounds) <= 4 and np.count_nonzero(rounds[:, 2]) > 50
    x = s.sample(0, 3000)["on"]
    assert not (x[:, 1:] & x[:, :-1]).any()
    ways = [1, 1]
    while len(ways) < n + 2:
        ways.append(ways[-1] + ways[-2])
    for at in range(0, n - 1, 7):
        first, second = (ways[i] * ways[n - 1 - i] / ways[n + 1] for i in (at, at + 1))
        shares = {1: first, 2: second, 0: 1 - first - second}
        assert_distributed((x[:, at] + 2 * x[:, at + 1]).tolist(), shares)
