"""Plans for the likely state, beside the plan for any state."""

import os
from itertools import product

import numpy as np
import pytest
from support import assert_distributed
from words.forcing import assert_exact, forced
from words.twins import for_route

import jaxcsp as csp
from jaxcsp.budget import shares
from jaxcsp.sampling.rescue import Rescuer
from jaxcsp.strategy.programs import _Tuning
from jaxcsp.words.components import STATE
from jaxcsp.words.usual import Usual


@pytest.fixture
def no_rescue(monkeypatch):
    monkeypatch.setattr(Rescuer, "source", lambda *_: pytest.fail("a sample ran out of tries"))


def split_total(default):
    """Parts of a total, in 32-bit arithmetic, as a program's length is shared among routines."""
    m = csp.Model()
    total, parts = m.bits("total", 32), m.bits("parts", 32, shape=5)
    m.state(total, default=default)
    m.require([parts >= 10, parts <= total, csp.sum(parts) % 2**32 == total])
    return m


@pytest.mark.parametrize("default", [None, 200])
def test_a_sum_that_could_wrap_but_seldom_does(default, no_rescue):
    m = split_total(default)
    totals = np.resize([53, 200, 1_000_000], 6000)
    x = csp.compile(m, count=False).sample(0, len(totals), given={"total": totals})
    assert x.guarantee == "exact" and not m.violations(x)
    ways = [row for row in product(range(10, 14), repeat=5) if sum(row) == 53]
    assert_distributed(list(map(tuple, x["parts"][::3].tolist())), dict.fromkeys(ways, 1))
    assert x["parts"][2::3].mean(axis=0) == pytest.approx(200_000, rel=0.1)


def test_the_sum_still_wraps_where_it_can():
    x = csp.compile(split_total(200), count=False).sample(0, 100, given={"total": 2**32 - 1})
    laps = x["parts"].astype(np.int64).sum(axis=1) // 2**32
    assert {1, 2} <= set(laps.tolist())


def grouped_registers():
    """Registers that are aligned to a group, whose size is a field of a wide state word."""
    m = csp.Model()
    kind, registers = m.bits("kind", 96), m.bits("r", 5, shape=3)
    m.state(kind, default=8 << 32)
    group = (kind >> 32) & 0xFFFFFFFF
    m.require([registers % group == 0, csp.all_different(registers)])
    m.solve_first(registers[0])
    return m


def test_the_defaults_get_a_plan_of_their_own(monkeypatch, no_rescue):
    monkeypatch.setattr(shares, "ANY_STATE", 1e-9)
    m = grouped_registers()
    sampler = csp.compile(m, count=False)
    kinds = np.resize([8 << 32, 6 << 32], 4000)
    x = sampler.sample(0, len(kinds), given={"kind": kinds})
    for rows, group in (x["r"][::2], 8), (x["r"][1::2], 6):
        ways = [row for row in product(range(0, 32, group), repeat=3) if len(set(row)) == 3]
        assert_distributed(list(map(tuple, rows.tolist())), dict.fromkeys(ways, 1))


@pytest.mark.filterwarnings("ignore::jaxcsp.Notice")
def test_plans_for_parts_of_the_state_leave_any_model_exact(monkeypatch):
    propose, split = _Tuning._propose, []

    def in_cases(tuning, goal):
        if state := [x for x in goal.known if x.level == STATE]:
            low = {x: x.domain.clipped(x.lo, (x.lo + x.hi) // 2) for x in state}
            last = {x: x.domain.clipped(x.hi, x.hi) for x in state}
            tuning.cases[goal.unknown] = [Usual(low), Usual(last)]
            split.append(goal)
        return propose(tuning, goal)

    monkeypatch.setattr(_Tuning, "_propose", in_cases)
    for seed in range(int(os.environ.get("EXAMPLES", 40)) // 4):
        with forced():
            assert_exact(for_route(None, seed), states=3)
    assert split


def test_state_with_no_solution_is_still_told():
    with pytest.raises(csp.Unsatisfiable):
        csp.compile(split_total(200), count=False).sample(0, 1, given={"total": 49})
