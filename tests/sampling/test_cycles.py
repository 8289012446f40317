"""Cyclic variables, against the standard's rule replayed over enumerated solutions."""

import json
import pickle
import subprocess
import sys
import zipfile
from collections import defaultdict
from itertools import islice, permutations, product
from pathlib import Path
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_distributed, assert_frequency, tuples

import jaxcsp as csp


class Round:
    """Follows one variable, and notes where each value stood among those that it could be."""

    def __init__(self):
        self.used, self.places = set(), defaultdict(list)

    def takes(self, value, possible):
        if self.used >= set(possible):
            self.used = set()
        left = sorted(set(possible) - self.used)
        assert value in left
        self.used.add(value)
        self.places[len(left)].append(left.index(value))

    def assert_uniform(self):
        for size, places in self.places.items():
            assert_distributed(places, dict.fromkeys(range(size), 1))


def replayed(rows, solutions, known, cyclic):
    """Rows and solutions are tuples: so many known values, so many cyclic ones, and the rest."""
    after = defaultdict(set)
    for solution in solutions:
        for at in range(known, known + cyclic):
            after[solution[:at]].add(solution[at])
    rounds = [Round() for _ in range(cyclic)]
    for row in rows:
        assert row in solutions
        for at, each in enumerate(rounds, known):
            each.takes(row[at], after[row[:at]])
    for each in rounds:
        each.assert_uniform()


def assert_rounds(values, members):
    members = sorted(members)
    assert len(values) >= 2 * len(members)
    for first in range(0, len(values) - len(members) + 1, len(members)):
        assert sorted(values[first : first + len(members)]) == members


def packet():
    m = csp.Model()
    kind, size = m.enum("kind", ["a", "b", "c", "d"]), m.integer("size", range(4))
    m.require([kind != "c", csp.implies(kind == "a", size == 0)])
    m.weight(size == 1, 3.0)
    m.cycle(kind)
    return m


def test_all_orders_are_equally_likely_and_the_rest_is_exact():
    x = csp.sample(packet(), 0, 9000)
    rounds = list(map(tuple, x["kind"].reshape(-1, 3).tolist()))
    pairs = list(zip(rounds[::2], rounds[1::2], strict=True))
    assert_distributed(pairs, dict.fromkeys(product(permutations("abd"), repeat=2), 1))
    chances = {(k, size): 3 if size == 1 else 1 for k in "bd" for size in range(4)}
    assert_distributed(tuples(x), {("a", 0): 6, **chances})
    assert (x.method, x.guarantee) == ("exact", "cyclic")


def test_a_cycle_is_a_stage_before_all_others():
    m = csp.Model()
    a, b = m.integer("a", range(4)), m.integer("b", range(4))
    m.require(a <= b)
    m.solve_first(a)
    m.cycle(b, b)
    s = csp.compile(m)
    assert s.count == 10
    assert s.marginals()["b"] == pytest.approx([0.25] * 4)
    chances = {(a, b): 1 / (b + 1) for b in range(4) for a in range(b + 1)}
    assert_distributed(tuples(s.sample(0, 4000)), chances)


def test_every_way_to_sample_cycles_alike(tmp_path):
    s = csp.compile(packet())
    x = s.sample(5, 300)
    assert all(s.sample(5, n) == x.take(slice(n)) for n in (0, 1, 33, 100))
    assert list(islice(s.stream(5), 300)) == list(x.rows())
    assert [row for chunk in s.chunks(5, 300) for row in chunk.rows()] == list(x.rows())
    assert csp.sample(packet(), 5, 300) == x != s.sample(6, 300)
    assert pickle.loads(pickle.dumps(s)).sample(5, 300) == x
    draw = s.randomizer(5)
    assert_rounds([draw()["kind"] for _ in range(30)], "abd")


def test_the_command_cycles_a_saved_sampler(tmp_path):
    csp.compile(packet()).save(tmp_path / "p.csp")
    command = [sys.executable, "-m", "jaxcsp", "sample", tmp_path / "p.csp", "-n", "12", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert_rounds([json.loads(line)["kind"] for line in done.stdout.splitlines()], "abd")
    assert "guarantee: cyclic" in done.stderr


@pytest.mark.parametrize("width", [4, 32])
@pytest.mark.parametrize(
    "rule",
    [lambda a, b, c: a != b, lambda a, b, c: (a < b) & (b < c), lambda a, b, c: a * b % 7 == c * c],
)
def test_tied_variables_follow_the_standards_rule(rule, width):
    m = csp.Model()
    a, b, c = (m.bits(name, width) for name in "abc")
    m.require([a < 6, b < 6, c < 6, rule(a, b, c)])
    m.cycle(a, b)
    solutions = {case for case in product(range(6), repeat=3) if rule(*case)}
    replayed(tuples(csp.sample(m, 0, 1500)), solutions, 0, 2)


def test_cells_that_all_differ():
    m = csp.Model()
    cells = m.bits("cells", 5, shape=6)
    m.require(csp.all_different(cells))
    m.cycle(cells)
    rounds = [Round() for _ in cells]
    for row in tuples(csp.sample(m, 0, 100)):
        for at, each in enumerate(rounds):
            each.takes(row[at], set(range(32)) - set(row[:at]))


def test_labels_of_any_kind():
    m = csp.Model()
    m.cycle(m.enum("pair", [(1, 2), (3, 4), (5, 6)]))
    s = csp.compile(m)
    for draw in (s.randomizer(0), s.stream(0).__next__):
        assert_rounds([draw()["pair"] for _ in range(6)], [(1, 2), (3, 4), (5, 6)])


@given(st.sets(st.tuples(*[st.integers(0, 2)] * 4), min_size=1, max_size=40), st.booleans())
def test_any_relation_with_changing_state(solutions, at_once):
    m = csp.Model()
    state, a, b, c = (m.integer(name, range(3)) for name in ("state", "a", "b", "c"))
    m.state(state)
    m.table([state, a, b, c], sorted(solutions))
    m.cycle(a, b)
    s = csp.compile(m)
    states = Random(0).choices(sorted({case[0] for case in solutions}), k=30)
    if at_once:
        rows = tuples(s.sample(0, len(states), {"state": states}))
    else:
        draw = s.randomizer(0)
        rows = [tuple(draw(state=value).values()) for value in states]
    replayed(rows, solutions, 1, 2)


@pytest.mark.parametrize("width", [4, 64])
def test_a_round_goes_on_when_the_state_changes(width):
    m = csp.Model()
    top, x = m.bits("top", width), m.bits("x", width)
    m.state(top, default=8)
    m.require(x < top, name="below")
    m.cycle(x)
    draw, rows = csp.compile(m).randomizer(0), []
    for value in Random(0).choices(range(1, 9), k=1500):
        rows.append(tuple((draw() if value == 8 else draw(top=value)).values()))
    replayed(rows, {(top, x) for top in range(9) for x in range(top)}, 1, 1)
    with pytest.raises(csp.Unsatisfiable) as caught:
        draw(top=0)
    assert set(caught.value.core) == {"below", "given top = 0"}


def test_a_call_that_fails_or_gives_the_value_uses_up_none():
    m = csp.Model()
    ok, x, y = m.boolean("ok"), m.bits("x", 3), m.bits("y", 3)
    m.state(ok, default=True)
    m.require([ok])
    m.require(y >= x)
    m.cycle(x)
    draw, each = csp.compile(m).randomizer(0), Round()
    for turn in range(40):
        if turn % 7 == 3:
            each.takes(draw(y=5)["x"], range(6))
        elif turn % 7 == 5:
            assert draw(x=2)["x"] == 2
        elif turn % 7 == 1:
            with pytest.raises(csp.Unsatisfiable):
                draw(ok=False)
        else:
            each.takes(draw()["x"], range(8))


def test_preferences_are_decided_before_a_value_is_picked():
    m = csp.Model()
    top, x, y = (m.integer(name, range(8)) for name in ("top", "x", "y"))
    m.state(top)
    m.require([x <= y, y < top])
    m.prefer(x + y >= 8)
    m.cycle(x)
    tops = Random(0).choices([3, 6, 7], k=200)
    cases = ((top, x, y) for top in tops for y in range(top) for x in range(y + 1))
    solutions = {(top, x, y) for top, x, y in cases if x + y >= 8 or top == 3}
    replayed(tuples(csp.compile(m).sample(0, 200, {"top": tops})), solutions, 1, 1)


@pytest.mark.parametrize(
    ("rule", "members"),
    [
        (lambda x: x.inside(range(-4, 0), range(9, 70_000)), [range(-4, 0), range(9, 70_000)]),
        (lambda x: (x % 4096 == 5) & (x > 0) & (x < 3 * 10**8), [range(5, 3 * 10**8, 4096)]),
        (lambda x: (csp.popcount(x[:31]) == 1) & (x > 0), [[1 << bit for bit in range(31)]]),
    ],
)
def test_a_wide_word_takes_each_of_its_values(rule, members):
    m = csp.Model()
    x = m.bits("x", 32, signed=True)
    m.require(rule(x))
    m.cycle(x)
    members = [value for each in members for value in each]
    values = csp.sample(m, 0, 2 * len(members))["x"].tolist()
    assert_rounds(values, members)
    assert values[: len(members)] != values[len(members) :]


@pytest.mark.parametrize("width", [18, 32, 64, 200])
def test_a_free_word_looks_random_and_does_not_repeat(width):
    m = csp.Model()
    m.cycle(m.bits("x", width))
    values = csp.sample(m, 0, 8000)["x"].tolist()
    assert len(set(values)) == len(values)
    for shift in (0, width // 2 - 1, width - 3):
        digits = [value >> shift & 7 for value in values]
        pairs = list(zip(digits[::2], digits[1::2], strict=True))
        assert_distributed(pairs, dict.fromkeys(product(range(8), repeat=2), 1))


def optional_parts():
    m = csp.Model()
    op, n = m.enum("op", ["load", "store", "nop"]), m.integer("n", range(4))
    cells = m.integer("cells", range(4), shape=3, length=n)
    with m.when(op != "nop"):
        lane = m.integer("lane", range(1, 6))
    m.require(cells != 2)
    m.cycle(cells, lane)
    m.dist(n, {range(3): 1, 3: 3})
    return m


def test_a_variable_waits_where_it_does_not_exist():
    m = optional_parts()
    x = csp.sample(m, 0, 2000)
    assert list(x) == ["op", "n", "cells", "lane"] and not m.violations(x)
    assert_rounds(x["lane"][x["op"] != "nop"].tolist(), range(1, 6))
    for at in range(3):
        assert_rounds(x["cells"][x["n"] > at, at].tolist(), [0, 1, 3])
    assert_distributed(x["op"].tolist(), {"load": 1, "store": 1, "nop": 2})
    assert_distributed(x["n"].tolist(), {0: 1, 1: 1, 2: 1, 3: 3})
    assert_frequency((x["cells"][:, 0] == x["cells"][:, 1])[x["n"] > 1][::4], 1 / 3)
    draw = csp.compile(m).randomizer(0)
    assert_rounds([draw(n=2)["cells"][1] for _ in range(9)], [0, 1, 3])


def test_a_projection_and_a_bound_on_the_cost():
    m = csp.Model()
    x, y, z = (m.integer(name, range(6)) for name in "xyz")
    m.require([x <= y, y <= z])
    m.minimize(z)
    m.cycle(x)
    drawn = csp.compile(m, project=["x", "y"], objective_bound=3).sample(0, 800)
    assert_rounds(drawn["x"].tolist(), range(4))
    assert_distributed(tuples(drawn), {(x, y): 1 / (4 - x) for y in range(4) for x in range(y + 1)})


def test_only_a_file_with_cycles_is_of_version_3(tmp_path):
    def version(m):
        csp.compile(m).save(tmp_path / "m.csp")
        return json.loads(zipfile.ZipFile(tmp_path / "m.csp").read("sampler.json"))["version"]

    assert (version(csp.problems.queens(4)), version(optional_parts())) == (2, 3)
    expected = csp.compile(optional_parts()).sample(0, 50)
    assert csp.load(tmp_path / "m.csp").sample(0, 50) == expected
    kept = csp.load(Path(__file__).parents[1] / "storage" / "data" / "version-3.csp").sample(0, 50)
    assert_rounds(kept["lane"][kept["op"] != "nop"].tolist(), range(1, 6))


@pytest.mark.parametrize(
    "draw",
    [
        lambda m: csp.sample(m, 0, 5, distinct=True),
        lambda m: csp.sample(m, 0, 5, method="ijgp"),
        lambda m: csp.compile(m).draw(0, 5),
    ],
)
def test_what_cannot_cycle_says_so(draw):
    with pytest.warns(csp.Notice, match="do not cycle"):
        assert len(np.asarray(draw(packet())["size"])) == 5


def test_bad_input():
    m = csp.Model()
    cells = m.bits("cells", 2, shape=2, length=m.integer("n", range(3)))
    with pytest.raises(csp.InputError, match="only a variable"):
        m.cycle(cells[0] + 1)
    m.solve_first(cells)
    with pytest.raises(csp.InputError, match="drawn by a stage already"):
        m.cycle(cells)
    m = packet()
    m.require(m["size"] > 3, name="never")
    with pytest.raises(csp.Unsatisfiable, match="never"):
        csp.compile(m).sample(0, 1)


def test_other_models_do_not_import_it():
    code = "import sys, jaxcsp as csp; m = csp.Model(); m.bits('x', 32); csp.sample(m, 0, 1)"
    check = "assert 'jaxcsp.sampling.cycles' not in sys.modules"
    subprocess.run([sys.executable, "-c", f"{code}; {check}"], check=True)
