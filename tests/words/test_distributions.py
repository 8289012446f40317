"""Whole models, with stages, preferences, weights, state and lists, against enumeration."""

import os
import random
from itertools import islice
from unittest.mock import patch

import jax
import numpy as np
import pytest
from support import assert_distributed, tuples
from words.forcing import ROUTES, assert_exact, assert_follows, forced
from words.twins import FORMS, Twin, fixed, for_route, structured

import jaxcsp as csp
from jaxcsp.program.batch import Batch
from jaxcsp.sampling.rescue import Rescuer
from jaxcsp.strategy import table

pytestmark = pytest.mark.filterwarnings("ignore::jaxcsp.Notice")

EXAMPLES = int(os.environ.get("EXAMPLES", 40))


@pytest.mark.parametrize("route", [None, *ROUTES])
def test_every_route_draws_the_staged_distribution(route):
    for seed in range(EXAMPLES // 12):
        with forced(route, as_large=seed % 4 < 2):
            assert_exact(for_route(route, seed + 4), states=2)


@pytest.mark.parametrize("form", FORMS)
def test_closed_forms_draw_the_staged_distribution(form):
    for seed in range(EXAMPLES // 20):
        with forced("closed form", as_large=seed % 2):
            assert_exact(structured(random.Random(f"{form} {seed}"), form), states=2)


def ladder():
    """Three levels, each with values that have few completions or none, under a preference."""
    twin = Twin(random.Random(0))
    top, a, b, c = twin.word("top", 2, is_state=True), *(twin.word(x, 3) for x in "abc")
    t, x, y, z = twin.variables
    twin.require(x * z % 8 >= y + t, lambda v: v[1] * v[3] % 8 >= v[2] + v[0])
    twin.require((x < 4) & (t != 3), lambda v: v[1] < 4 and v[0] != 3)
    wish = csp.if_then_else(t == 2, z * z % 8, 3 + (z == 5)) == 3
    twin.prefer(wish, lambda v: v[0] != 2 and v[3] != 5)
    twin.dist(a, {range(3): fixed(1), range(2, 8): top})
    twin.solve_first(b)
    twin.weight(z > 4, lambda v: c[1](v) > 4, 3)
    return twin


@pytest.mark.parametrize(
    ("top", "tries", "by_bits"), [(1, 1, False), (1, 1, True), (1, 512, False), (2, 4, False)]
)
def test_rescues_keep_the_distribution(top, tries, by_bits):
    twin, bits = ladder(), [route for route in table.DRAWING if route.name == "bits"]
    watched = patch.object(Rescuer, "source", autospec=True, side_effect=Rescuer.source)
    with forced("rejection", tries=tries), watched as asked:
        s = csp.compile(twin.m, count=False)
        with patch.object(table, "DRAWING", bits if by_bits else table.DRAWING):
            drawn = tuples(s.sample(0, 1500, given={"top": top}))
    assert asked.called
    assert_follows(drawn, twin.chances(twin.solutions({"top": top})))


def _assert_all_ways_agree(twin, path, n=300):
    s, states = csp.compile(twin.m, count=False), twin.some_states(3)
    states = [state for state in states if twin.cases(state)]
    s.save(path)
    draw, loaded = s.randomizer(2), csp.load(path)
    each = {name: np.tile([state[name] for state in states], n) for name in twin.states}
    mixed = tuples(s.sample(3, n * len(states), given=each)) if states else []
    singles = [draw(state) for _ in range(n) for state in states]
    for place, state in enumerate(states):
        chances, x = twin.chances(twin.solutions(state)), s.sample(1, n, given=state)
        assert_follows(tuples(x), chances)
        assert_follows(mixed[place :: len(states)], chances)
        assert_follows([twin.case_of(row) for row in singles[place :: len(states)]], chances)
        assert list(islice(s.stream(1, given=state), n)) == list(x.rows())
        assert loaded.sample(1, n, given=state) == x
        assert tuples(s.sample(1, 37, given=state)) == tuples(x)[:37]
        with patch.object(Batch, "size", property(lambda _: 64)):
            assert s.sample(1, 150, given=state) == x.take(slice(150))


@pytest.mark.parametrize("seed", range(EXAMPLES // 5))
def test_every_way_to_ask_for_samples_agrees(seed, tmp_path):
    twin = next(
        each
        for each in (for_route(f"ways {at}", seed) for at in range(99))
        if each.cases(each.some_states(1)[0]) and (each.states or seed % 4 == 3)
    )
    _assert_all_ways_agree(twin, tmp_path / "saved")


def test_every_way_to_ask_agrees_on_rescued_samples(tmp_path):
    twin = ladder()
    twin.domains[0] = [1]
    with forced("envelope", tries=4):
        _assert_all_ways_agree(twin, tmp_path / "saved", n=150)


@pytest.mark.parametrize("seed", range(EXAMPLES // 5))
def test_a_given_value_that_is_no_state_conditions_the_distribution(seed):
    twin = next(
        each
        for each in (for_route(f"given {at}", seed) for at in range(99))
        if not each.states and each.cases({})
    )
    chances, name = twin.chances(twin.solutions({})), twin.variables[0].name
    values = sorted({case[0] for case in chances})[-2:]
    s = csp.compile(twin.m, count=False)
    drawn = tuples(s.sample(0, 1000 * len(values), given={name: np.tile(values, 1000)}))
    for place, value in enumerate(values):
        own = {case: chance for case, chance in chances.items() if case[0] == value}
        assert_follows(drawn[place :: len(values)], own)


def _as_lists(arrays):
    return {name: np.asarray(values).tolist() for name, values in arrays.items()}


def test_draw_under_jit_and_vmap_equals_sample_even_where_samples_are_rescued():
    keys, tops = jax.random.split(jax.random.key(5), 2), np.array([1, 2])
    with forced("envelope", tries=4):
        s = csp.compile(ladder().m, count=False)
        drawn = jax.jit(jax.vmap(lambda key, top: s.draw(key, 40, {"top": top})))(keys, tops)
        marked, valid = jax.jit(lambda top: s.draw(keys[0], 40, {"top": top}, valid=True))(tops[0])
        wanted = [s.sample(key, 40, {"top": top}) for key, top in zip(keys, [1, 2], strict=True)]
    for place, x in enumerate(wanted):
        assert _as_lists({name: own[place] for name, own in drawn.items()}) == _as_lists(x)
    assert 0 < valid.sum() < 40
    for name, own in marked.items():
        assert (own == wanted[0][name])[valid].all()


def test_draw_marks_the_samples_whose_state_is_impossible():
    m = csp.Model()
    top, n = m.integer("top", [0, 3, 4, 9]), m.integer("n", range(1, 4))
    q = m.bits("q", 4, shape=3, length=n)
    m.state(top)
    m.require([q[:-1] < q[1:], q < top])
    m.solve_first(n)
    s, tops = csp.compile(m, count=False), np.array([3, 0, 9, 5, 4])
    drawn, valid = jax.jit(lambda top: s.draw(7, 5, {"top": top}, valid=True))(tops)
    assert valid.tolist() == [True, False, True, False, True]
    x = s.sample(7, 5, {"top": np.array([3, 3, 9, 3, 4])})
    assert drawn["q"][::2].tolist() == x["q"][::2].tolist()


def test_a_dist_on_a_wide_expression_that_wraps():
    m = csp.Model()
    x = m.bits("x", 32)
    m.dist(x + x, {10: 9, 2**32 + 10: 9, 21: 5, 2**32 + 20: 2})
    drawn = csp.compile(m, count=False).sample(0, 2000)
    assert_distributed(drawn["x"].tolist(), {5: 9, 2**31 + 5: 9, 2**31 + 10: 2})


def test_fields_of_an_instruction_that_are_drawn_before_it(monkeypatch):
    """Which opcodes and functions can be completed shows only in the bits of the whole word."""
    monkeypatch.setattr(Rescuer, "source", lambda *_: pytest.fail("a sample ran out of tries"))
    m = csp.Model()
    opcode, small, large = m.bits("opcode", 7), m.bits("small", 3), m.bits("large", 7)
    word, short = m.bits("word", 32), m.boolean("short")
    low, middle, high = word & 127, (word >> 12) & 7, word >> 25
    m.require([low == opcode, short | (middle == small), short | (high == large)])
    m.require(csp.implies(short, (low == 5) & (middle == small) & (middle < 2) & (high == low)))
    m.require(short | ((low < 3) & (middle <= low) & (high == middle + 9)))
    m.solve_first(opcode)
    m.solve_first(small, large)
    x = csp.compile(m, count=False).sample(0, 4000)
    assert not m.violations(x) and "below known fields" in str(x.info["routes"])
    weights = {(op, f, f + 9): 1 / (op + 1) for op in range(3) for f in range(op + 1)}
    weights |= {(5, f, g): 1 / 256 for f in range(2) for g in range(128)}
    assert_distributed([row[:3] for row in tuples(x)], weights)
