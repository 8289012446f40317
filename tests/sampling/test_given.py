"""Sample i depends on the seed, on i and on its own given values, however they are passed."""

import math
from collections import Counter
from itertools import islice, product

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_distributed, compilations, tuples

import jaxcsp as csp
from jaxcsp._util import devices
from jaxcsp_kernels import conditional


def lists(arrays, first=None):
    return {name: np.asarray(values)[:first].tolist() for name, values in arrays.items()}


def ordered(staged=False):
    m = csp.Model()
    a, b = m.bits("a", 12), m.bits("b", 12)
    m.require(a < b)
    if staged:
        m.solve_first(b)
    return csp.compile(m, path="sparse")


def test_every_way_to_give_a_value_draws_the_same():
    s, n = ordered(), 701
    with devices.on_the_host(), compilations() as seen:
        wanted = s.sample(1, n, {"b": 3000})
        assert lists(s.sample(1, 3, {"b": 3000})) == lists(wanted, 3)
        assert lists(s.sample(1, 9000, {"b": 3000}), n) == lists(wanted)
        assert list(islice(s.stream(1, {"b": 3000}), n)) == list(wanted.rows())
        for values in (np.resize([3000, 5], 9000), np.arange(3000, 3003)):  # by groups; one by one
            assert s.sample(1, len(values), {"b": values})["a"][0] == wanted["a"][0]
        mixed = np.where(np.arange(n) % 2, np.arange(n), 3000)
        each = s.sample(1, n, {"b": mixed})
        assert (each["a"] == wanted["a"])[::2].all()
    assert not seen
    traced = jax.jit(lambda b: s.draw(1, n, {"b": b}))
    assert lists(traced(3000)) == lists(wanted)
    assert lists(traced(mixed)) == lists(each)


def test_tied_stages_draw_the_same_with_32_bits():
    s = ordered(staged=True)
    with devices.on_the_host():
        wanted = s.sample(2, 5001)
    assert lists(jax.jit(lambda key: s.draw(key, 5001))(jax.random.key(2))) == lists(wanted)
    assert_distributed((wanted["b"] >> 10).tolist(), {0: 1023, 1: 1024, 2: 1024, 3: 1024})


def test_state_with_other_values_draws_the_same():
    m = csp.Model()
    top, a, b = (m.bits(name, 6) for name in ("top", "a", "b"))
    m.state(top)
    m.require([a < b, b < top])
    m.prefer(a > 3)
    s, values = csp.compile(m, count=False), {"top": 50, "b": 40}
    assert lists(s.draw(0, 20, values)) == lists(s.sample(0, 20, values))


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 2**32), st.booleans())
def test_given_values_condition_the_distribution(seed, is_shared):
    random, m = np.random.default_rng(seed), csp.Model()
    sizes = random.integers(2, 7, 5).tolist()
    x = [m.integer(f"x{at}", range(size)) for at, size in enumerate(sizes)]
    weights = Counter(dict.fromkeys(product(*map(range, sizes)), 1.0))
    for _ in range(4):
        i, j = random.choice(5, 2, replace=False)
        table = random.choice([0, 0.2, 1, 3], (sizes[i], sizes[j]))
        table[0, 0] = 1
        m.weight_table([x[i], x[j]], table)
        weights = {case: weight * table[case[i], case[j]] for case, weight in weights.items()}
    values = sorted({case[2] for case, weight in weights.items() if weight})[
        -1 if is_shared else -3 :
    ]
    with devices.on_the_host():
        own = values[0] if is_shared else np.tile(values, 1500)
        drawn = tuples(csp.compile(m, path="sparse").sample(seed, 1500 * len(values), {"x2": own}))
    for at, value in enumerate(values):
        agreeing = {case: w for case, w in weights.items() if case[2] == value and w}
        assert_distributed(drawn[at :: len(values)], agreeing)


logs = st.sampled_from([-math.inf, 0.0, -1e-12, math.log(0.5)]) | st.floats(-1e4, 0)


@given(st.lists(st.tuples(logs, logs), min_size=4, max_size=4))
def test_integer_weights_keep_thirty_bits(pairs):
    """Four gates in a chain: each is the one before times one constant, plus another."""
    operands = np.zeros((4, 4, 1), np.int32)
    operands[:, 0, 0] = range(4)
    weights = conditional.as_weights(np.array(pairs)[:, :, None])
    nothing = np.zeros(1, np.uint32)
    odds, (rough,) = conditional.weigh(
        conditional.Circuit(operands, *weights, np.int32(4)),
        conditional.Literals(nothing, nothing, nothing),
        nothing[None],
    )
    value = 0.0
    for total, second, (j, k) in zip(odds.total[1:, 0], odds.second[1:, 0], pairs, strict=True):
        first, value = value + j, np.logaddexp(value + j, k)
        assert (total == 0) == (value == -math.inf)
        assert first > -math.inf or second == total
        assert k > -math.inf or second == 0
        assert not total or abs(second / total - math.exp(k - value)) < 2**-28
    assert rough == pytest.approx(value, abs=0.71)
