"""A program has the solutions of its model, whatever the operators."""

import random
import subprocess
import sys
from itertools import product, takewhile
from pathlib import Path

import pytest
from random_models import table_model, word_model

import jaxcsp as csp
from jaxcsp.budget import Budget
from jaxcsp.budget.trace import Declined
from jaxcsp.cp import tables
from jaxcsp.cp.translation import Translation
from jaxcsp.lowering import Problem


@pytest.fixture(scope="module")
def solutions_of():
    """Every solution of a model's program, from one process: the solver stays out of this one."""
    command = [sys.executable, str(Path(__file__).with_name("listing.py"))]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as child:

        def listed(m):
            translation = Translation(Problem.of(m, Budget()))
            print(*translation.program.lines, file=child.stdin, flush=True)
            lines = takewhile(str.strip, child.stdout)
            rows = (list(map(int, line.split())) for line in lines)
            return {tuple(translation.decoded(row)) for row in rows}

        yield listed


def test_words_match_enumeration(solutions_of):
    compared = 0
    for seed in range(70):
        m, weights = word_model(random.Random(seed))
        try:
            assert solutions_of(m) == set(weights), seed
            compared += 1
        except Declined:  # a shift by up to 2^k
            pass
    assert compared > 55


@pytest.mark.parametrize("most_cells", [0, tables.MOST_CELLS])
def test_tables_match_enumeration(solutions_of, most_cells, monkeypatch):
    monkeypatch.setattr(tables, "MOST_CELLS", most_cells)
    for seed in range(25):
        m, solutions = table_model(random.Random(seed), variables=4)
        assert solutions_of(m) == set(solutions), seed


@pytest.mark.parametrize("op", ["floordiv", "mod", "and", "or", "xor", "lshift", "rshift", "mul"])
def test_each_operator_on_every_sign(solutions_of, op):
    m, expected = csp.Model(), set()
    a, b, c = (m.integer(name, range(-n, n)) for name, n in {"a": 7, "b": 4, "c": 99}.items())
    m.require(c == getattr(a, f"__{op}__")(b))
    for x, y in product(range(-7, 7), range(-4, 4)):
        if not ((op in ("floordiv", "mod") and y == 0) or ("shift" in op and y < 0)):
            expected.add((x, y, getattr(x, f"__{op}__")(y)))
    assert solutions_of(m) == expected


def test_a_wide_table_with_wild_cells_under_a_negation(solutions_of):
    m = csp.Model()
    x, y = m.integer("x", range(500)), m.integer("y", range(500))
    m.require(~csp.table([x, y], [(3, ...), (..., 2), (1, 1)]) | (x + y == 3))
    m.require(x + y <= 4)
    pairs = ((a, b) for a in range(5) for b in range(5 - a))
    assert solutions_of(m) == {
        (a, b) for a, b in pairs if a + b == 3 or not (a == 3 or b == 2 or a == b == 1)
    }
