"""What a simulator gets from `randomize()`, against enumeration."""

import subprocess
import sys
import warnings
from collections import Counter
from itertools import combinations, permutations, product
from random import Random
from unittest.mock import patch

import pytest
from formats.smtlib_terms import conditions, z3_verdicts
from hypothesis import given, settings
from hypothesis import strategies as st
from simulator.simulation import PREAMBLE, STYLES, Simulation, bits, cell
from support import assert_distributed, assert_frequency

import jaxcsp as csp
from jaxcsp.budget import Budget
from jaxcsp.budget.trace import Declined
from jaxcsp.simulator import Dialogue
from jaxcsp.simulator.compiling import CallTask

pytestmark = pytest.mark.filterwarnings("error::jaxcsp.Notice")
every_style = pytest.mark.parametrize("style", STYLES)


def uniform(outcomes):
    return dict.fromkeys(outcomes, 1)


def flag(last):
    return f"(=> (__Vbool again) (= value {bits(last, 4)}))"


@every_style
def test_samples_are_uniform_and_independent(style):
    item = Simulation(style).new(again=1, value=4)
    drawn = [item.randomize(flag(5)) for _ in range(1500)]
    assert_distributed(drawn, uniform([(1, 5), *product([0], range(16))]))
    assert_frequency([a == b for a, b in zip(drawn[::2], drawn[1::2], strict=True)], 1 / 17)


@every_style
def test_changing_literals_become_state_also_later(style):
    simulation, random = Simulation(style), Random(0)
    item, offsets = simulation.new(x=32), []
    for call in range(600):
        low, size = random.getrandbits(31), 4 if call < 300 else random.randint(4, 9)
        rules = f"(bvuge x {bits(low, 32)})", f"(bvult x (bvadd {bits(low, 32)} {bits(size, 32)}))"
        (x,) = item.randomize(*rules)
        assert 0 <= x - low < size
        offsets += [x - low] * (x - low < 4)
    assert_distributed(offsets, uniform(range(4)))
    assert [line[-19:] for line in simulation.compiled[1:]] == [
        f"({n} state variables)" for n in (1, 2)
    ]


def test_literals_that_were_equal_may_part():
    item = Simulation("xors").new(x=8)
    for low, high in (3, 3), (7, 7), (9, 9), (20, 22), (30, 30), (5, 4), (0, 1):
        drawn = {
            item.randomize(f"(bvuge x {bits(low)})", f"(bvule x {bits(high)})") for _ in range(40)
        }
        assert drawn == ({(x,) for x in range(low, high + 1)} or {None})


def test_signed_state():
    item, random = Simulation("pins").new(x=8, y=8), Random(0)
    seen = []
    for _ in range(400):
        low = random.randint(-128, 120)
        rules = f"(bvsle {bits(low)} x)", "(bvslt x y)", f"(bvsle y {bits(low + 3)})"
        seen.append(tuple((value - low) % 256 for value in item.randomize(*rules)))
    assert_distributed(seen, uniform(combinations(range(4), 2)))


def test_a_class_that_state_would_make_hard_stays_exact():
    """The product wraps, and can only be undone for a constant factor."""
    simulation, random = Simulation("xors"), Random(0)
    item, seen = simulation.new(x=32), []
    for _ in range(300):
        factor = random.choice([0x9E3779B1, 0x85EBCA6B, 0xC2B2AE35])
        (x,) = item.randomize(f"(bvult (bvmul x {bits(factor, 32)}) #x00000003)")
        seen.append(x * factor % 2**32)
    assert_distributed(seen, uniform(range(3)))
    assert len(simulation.compiled) <= 5


@every_style
def test_the_seed_decides_from_the_first_call(style):
    def run(seed, calls, **options):
        item = Simulation(style, seed, **options).new(x=16)
        return [item.randomize("(bvugt x #x0100)") for _ in range(calls)]

    assert run(1, 40) == run(1, 40, chunk=7)
    assert len({run(seed, 1)[0] for seed in range(8)}) == 8
    assert not set(run(1, 40)) & set(run(2, 40))


@every_style
def test_an_object_that_is_seeded_again_repeats_itself(style):
    item, runs = Simulation(style).new(x=32), []
    for seed in 5, 6, 5:
        item.srandom(seed)
        runs.append([item.randomize("(bvsgt x #x00000000)") for _ in range(20)])
    assert runs[0] == runs[2] != runs[1]


@every_style
def test_a_stable_object_does_not_depend_on_the_others(style):
    def run(others):
        simulation = Simulation(style, is_stable=True)
        item, other, drawn = simulation.new(x=64), simulation.new(y=8), []
        for _ in range(4):
            for _ in range(others):
                other.randomize("(bvult y #x09)")
            drawn.append(item.randomize(f"(bvugt x {bits(9, 64)})"))
        return drawn

    assert run(0) == run(3) and len(set(run(0))) == 4


@every_style
def test_soft_constraints_give_way_by_priority(style):
    item, seen = Simulation(style).new(x=4), {low: [] for low in (0, 5, 12)}
    for low in [*seen] * 60:
        soft = "(bvult x #x3)", "(bvult x #x8)"
        seen[low] += item.randomize(f"(bvuge x {bits(low, 4)})", soft=soft)
    for low, high in (0, 3), (5, 8), (12, 16):
        assert_distributed(seen[low], uniform(range(low, high)))


def test_a_soft_constraint_that_never_holds_is_not_compiled_for_each_state():
    simulation = Simulation("xors")
    item = simulation.new(x=8)
    for top in range(100, 160):
        (x,) = item.randomize("(bvugt x #x08)", f"(bvult x {bits(top)})", soft=["(= x #x04)"])
        assert 8 < x < top
    assert len(simulation.compiled) <= 4


def test_members_may_have_the_names_of_operators():
    item = Simulation("xors").new(select=2, extract=1, q=(2, 1))
    rules = f"(= select {cell('q', 0)} #b10)", "(= extract ((_ extract 1 1) select))"
    assert item.randomize(*rules) == (2, 1, 2)


@every_style
def test_each_layer_is_uniform_over_what_can_be_completed(style):
    item = Simulation(style).new(a=2, b=2, c=3)
    rules = "(bvult a b)", "(bvule c (concat b #b0))"
    drawn = [item.randomize(*rules, layers=[["a"], ["b"]]) for _ in range(700)]
    triples = ((a, b, c) for a, b in combinations(range(4), 2) for c in range(2 * b + 1))
    assert_distributed(drawn, {(a, b, c): 1 / (3 - a) / (2 * b + 1) for a, b, c in triples})


@every_style
def test_an_array_as_a_layer(style):
    item = Simulation(style).new(q=(2, 3), x=2)
    rules = f"(bvule x {cell('q', 0)})", f"(= {cell('q', 1)} #b10)"
    drawn = [item.randomize(*rules, layers=[["q"]]) for _ in range(500)]
    rows = ((a, 2, c, x) for a, c, x in product(range(4), repeat=3) if x <= a)
    assert_distributed(drawn, {row: 1 / (row[0] + 1) for row in rows})


@pytest.mark.parametrize("layers", [[], [["r"]]])
def test_randc_goes_through_its_values_in_a_uniform_order(layers):
    simulation = Simulation("pins")
    item = simulation.new(randc=["r"], r=2, y=3)
    drawn = [item.randomize("(bvult y (concat r #b0))", layers=layers)[0] for _ in range(600)]
    cycles = [tuple(drawn[at : at + 3]) for at in range(0, 600, 3)]
    assert_distributed(cycles, uniform(permutations([1, 2, 3])))
    assert len(simulation.compiled) < 10


def test_randc_with_no_constraint_of_its_own():
    item = Simulation("xors").new(randc=["r"], r=3, y=3)
    drawn = [item.randomize("(bvult y #b011)")[0] for _ in range(16)]
    assert sorted(drawn[:8]) == sorted(drawn[8:]) == list(range(8))


@every_style
def test_unique(style):
    item = Simulation(style).new(q=(2, 3))
    rule = f"(distinct {' '.join(cell('q', at) for at in range(3))})"
    assert_distributed(
        [item.randomize(rule) for _ in range(500)], uniform(permutations(range(4), 3))
    )


def test_queues_of_any_size_share_one_compilation():
    simulation, random, seen = Simulation("cells"), Random(0), []
    item = simulation.new(q=(8, 0))
    for _ in range(60):
        size, low = random.randint(1, 12), random.randrange(200)
        item.widths["q"] = 8, size + 1
        offsets = (f"(bvsub {cell('q', at)} {bits(low + at)})" for at in range(size))
        *cells, _ = item.randomize(*(f"(bvult {offset} #x03)" for offset in offsets))
        seen += [value - low - at for at, value in enumerate(cells)]
    assert_distributed(seen, uniform(range(3)))
    assert len(simulation.compiled) == 2


def test_an_index_that_is_random_or_state():
    item = Simulation("xors").new(i=2, q=(1, 3))
    rule = "(= (select q ((_ zero_extend 30) i)) #b1)"
    # A cell beyond the array can be anything, and adds no weight.
    rows = (row for row in product(range(4), *[range(2)] * 3) if row[0] == 3 or row[1 + row[0]])
    assert_distributed([item.randomize(rule) for _ in range(600)], uniform(rows))
    for at in 0, 2, 1, 0, 2:
        assert all(item.randomize(f"(= {cell('q', at)} #b1)")[1 + at] for _ in range(12))


@every_style
def test_classes_in_turn(style):
    simulation, seen = Simulation(style), Counter()
    items = {top: simulation.new(x=width) for top, width in ((3, 4), (5, 4), (2, 8))}
    for top, item in [*items.items()] * 150:
        seen[top, *item.randomize(f"(bvult x {bits(top, item.widths['x'])})")] += 1
    assert_distributed(
        list(seen.elements()), {(top, x): 1 / top for top in items for x in range(top)}
    )


@every_style
def test_a_failing_call_names_a_minimal_core_and_the_next_goes_on(style):
    item = Simulation(style).new(x=8, y=8)
    for top in 9, 200, 3, 3, 3, 100, 7:
        rules = "(bvult y #x05)", "(bvugt x #x10)", "(distinct x #x00)", f"(bvult x {bits(top)})"
        values = item.randomize(*rules)
        assert item.core == [1, 3] if top < 18 else 16 < values[0] < top
    assert item.randomize("(bvult y #x05)", "(= #x1 #x2)") is None and item.core == [1]


@settings(max_examples=max(settings().max_examples // 3, 1))
@given(st.data())
def test_random_classes_with_random_literals_against_z3(data):
    widths, random = {"a": 2, "b": 3}, Random(data.draw(st.integers(0, 99)))
    rule = data.draw(conditions({**widths, "STATE": 3}, depth=2))
    item, rows = Simulation(random.choice(STYLES)).new(**widths), list(product(range(4), range(8)))
    for state in random.sample(range(8), 3):
        own = rule.replace("STATE", bits(state, 3))
        solutions = [
            row for row, ok in zip(rows, z3_verdicts(widths, own, rows), strict=True) if ok
        ]
        drawn = [item.randomize(own) for _ in range(80 if solutions else 1)]
        assert_distributed(drawn, uniform(solutions or [None]))


def test_where_it_cannot_be_exact_it_says_so_once_and_is_valid():
    simulation = Simulation("pins", budget=Budget(effort=1e-7))
    item, products = simulation.new(x=8, y=8), [36] * 20 + [*range(70, 78, 2), *range(80, 100)]
    is_even = "(= ((_ extract 0 0) x) #b0)"
    with pytest.warns(csp.Notice, match="cannot draw x, y exactly") as notices:
        drawn = [item.randomize(f"(= (bvmul x y) {bits(n)})", is_even) for n in products]
    assert len(notices) == 1 and len(set(drawn[:20])) > 10
    assert any("SAT solver, with state" in line for line in simulation.compiled)
    for n, row in zip(products, drawn, strict=True):
        assert row is None if n % 2 else (row[0] * row[1] % 256, row[0] % 2) == (n, 0)


def test_a_contraction_is_exact_and_follows_the_seed():
    def run(seed, calls):
        simulation = Simulation("pins", seed)
        item = simulation.new(x=6, y=6)
        drawn = [item.randomize("(= (bvmul x y) #b000101)") for _ in range(calls)]
        assert simulation.compiled == ["x, y: bits"]
        return drawn

    with patch.object(CallTask, "by_program", side_effect=Declined("not today")):
        rows = ((x, y) for x, y in product(range(64), repeat=2) if x * y % 64 == 5)
        assert_distributed(run(1, 400), uniform(rows))
        assert run(1, 4) == run(1, 4) != run(2, 4)


@pytest.mark.parametrize(
    "text",
    [
        "(assert (frobnicate x))(check-sat)",
        "(assert (= x y))(check-sat)",
        "(declare-fun n () Int)(check-sat)",
        "(assert ())(check-sat)",
        "(assert (() ()))(check-sat)",
        "))) junk (check-sat)",
        "(assert (= x (check-sat)",
        "(get-value (x))",
        "(get-model)",
        "(check-sat-assuming x)",
    ],
)
def test_what_it_does_not_understand_gets_one_reply(text):
    solver, declared = Dialogue(), f"{PREAMBLE}(declare-fun x () (_ BitVec 4))\n"
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        for _ in range(2):
            (reply,) = solver.feed(f"{declared}{text}\n(reset)\n").splitlines()
            assert reply == "unknown" or reply.startswith('(error "')
    assert len(notices) == 1
    after = f"{declared}(assert (= x #x7)) ; (check-sat)\n(check-sat)(get-value\n (x))"
    assert solver.feed(after) == "sat\n((x #x7))\n"


def test_a_later_assertion_that_is_not_random_is_kept():
    solver = Dialogue()
    solver.feed("(declare-const x (_ BitVec 4))(declare-const p Bool)(check-sat)(get-value (x p))")
    later = "(assert (and p (= x #x3)))(check-sat)(get-value (x p))(check-sat-assuming ((not p)))"
    assert solver.feed(later) == "sat\n((x #x3) (p true))\nunsat\n"


def test_the_command_needs_no_jax():
    calls = "".join(
        f"{PREAMBLE}(declare-fun x () (_ BitVec 8))\n(assert (= x {bits(n)}))\n(check-sat)\n"
        "(get-value ( x))\n(reset)\n"
        for n in range(3)
    )
    command = [sys.executable, "-X", "importtime", "-m", "jaxcsp", "solver", "--verbose"]
    done = subprocess.run(command, input=calls, capture_output=True, text=True, check=True)
    assert done.stdout == "".join(f"sat\n((x {bits(n)}))\n" for n in range(3))
    assert "x: changing literals as state" in done.stderr and " jax\n" not in done.stderr
