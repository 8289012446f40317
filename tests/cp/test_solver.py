"""Optima by CP-SAT: against enumeration and Gecode, at the end of the budget, and when it fails."""

import json
import os
import pickle
import random
import re
import shutil
import subprocess
import sys
from itertools import combinations, product

import pytest
from click.testing import CliRunner
from random_models import table_model
from support import corpus_file, only_routes

import jaxcsp as csp
from jaxcsp._util.child import Child
from jaxcsp.budget import tracing
from jaxcsp.cli.root import root
from jaxcsp.cp import solver

RELAXATION, CORES = "CP-SAT with a relaxation", "CP-SAT with cores"


@pytest.mark.parametrize("route", [RELAXATION, CORES])
def test_the_heaviest_of_the_cheapest(route):
    first = 100 * (route == CORES)
    for seed in range(first, first + int(os.environ.get("EXAMPLES", 5))):
        m, solutions = table_model(random.Random(seed), variables=6)
        m.cost(csp.lookup(m.scalars[:2], {(a, b): (a + b) % 2 for a in range(4) for b in range(4)}))
        ranks = {x: (cost + (x[0] + x[1]) % 2, -weight) for x, (weight, cost) in solutions.items()}
        with only_routes("OPTIMUM", route):
            if not solutions:
                with pytest.raises(csp.Unsatisfiable):
                    csp.best(m)
                continue
            best = csp.best(m)
        assert ranks[tuple(best.solution.values())] == pytest.approx(min(ranks.values()))
        assert best.optimum == min(ranks.values())[0]


def test_labels_lists_named_weights_and_projections():
    m = csp.Model()
    op, size = m.enum("op", ["add", "mul", "nop"]), m.integer("size", range(4))
    data, spare = m.integer("data", range(9), shape=3, length=size), m.integer("spare", range(9))
    m.require([csp.sum(data) == 15, spare > size])
    m.cost(spare)
    m.weight(op == "mul", 1.0, name="mul")
    m.weight(data[0] == 8, 3.0)
    with only_routes("OPTIMUM", CORES):
        best = csp.best(m, project=["op", "data"], log_weights={"mul": 0.1})
        assert best == csp.Best(3, {"op": "mul", "data": [8, 7], "size": 2})
        with pytest.raises(csp.InputError, match="no one weight"):
            csp.best(m, project=["data"], log_weights={"mul": 0.1})
        with pytest.raises(csp.Unsatisfiable):
            csp.best(m, objective_bound=2)


def test_wide_products_take_the_solver_and_a_gap_starts_from_its_optimum():
    m = csp.Model()
    a, b = m.bits("a", 20), m.bits("b", 20)
    m.require(a * b == 1009 * 1013)
    m.minimize(a + b)
    with tracing() as trace:
        assert csp.best(m).optimum == 1009 + 1013
    assert list(trace)[-1].route.startswith("CP-SAT")
    m, prices = csp.Model(), [131, 147, 115]
    n = m.integer("n", range(5000), shape=3)
    m.require(n @ [3, 4, 2] >= 14)
    m.minimize(n @ prices)
    fitting = (x for x in product(range(9), repeat=3) if 3 * x[0] + 4 * x[1] + 2 * x[2] >= 14)
    costs = [sum(map(int.__mul__, x, prices)) for x in fitting]
    assert csp.compile(m, gap=60).count == sum(cost <= min(costs) + 60 for cost in costs)


def cut(nodes=60):
    """A largest cut: solutions are easy, and a proof is not."""
    m, rng = csp.Model(), random.Random(0)
    side = m.boolean("side", shape=nodes)
    edges = rng.sample(list(combinations(range(nodes), 2)), 8 * nodes)
    m.maximize(csp.sum(side[a] != side[b] for a, b in edges))
    return m, edges


def test_a_refusal_has_the_best_solution_and_a_bound():
    m, edges = cut()
    with only_routes("OPTIMUM", RELAXATION), pytest.raises(csp.TooLarge) as caught:
        csp.best(m, effort=0.03)
    error = pickle.loads(pickle.dumps(caught.value))
    side = error.solution["side"]
    assert error.objective == sum(side[a] != side[b] for a, b in edges)
    assert error.objective < error.bound <= len(edges) and error.bound > len(edges) / 2
    assert f"found has {error.objective}, and none is above {error.bound}" in str(error)


def test_the_command_prints_them(tmp_path):
    path = tmp_path / "cut.wcnf"
    path.write_text("".join(f"1 {a + 1} {b + 1} 0\n1 -{a + 1} -{b + 1} 0\n" for a, b in cut()[1]))
    with only_routes("OPTIMUM", RELAXATION):
        text, data = (
            CliRunner().invoke(root, ["best", str(path), "--effort", "0.03", *more])
            for more in ([], ["--json"])
        )
    found = json.loads(data.stdout)
    assert text.exit_code == data.exit_code == 3 and found["optimum"] is None
    assert text.stdout.startswith(f"bound {found['bound']}\nobjective {found['objective']}\n")
    assert 0 <= found["bound"] < found["objective"] and found["solution"]


def pair():
    m = csp.Model()
    x, y = m.integer("x", range(9)), m.integer("y", range(9))
    m.require(x + y >= 5, name="enough")
    m.minimize(2 * x + 3 * y)
    return m


def claiming(*report):
    return f"import array, sys; sys.stdout.buffer.write(array.array('q', {report}))"


@pytest.mark.parametrize(
    ("program", "reason"),
    [
        ("import os; os.kill(os.getpid(), 9)", "CP-SAT ended with Killed"),
        (claiming(4, 0, 0, 0, 3, 1, 0, 0), "breaks enough"),
        (claiming(4, 10, 0, 0, 3, 1, 8, 8), "does not have the cost"),
    ],
)
def test_a_crash_or_a_wrong_answer_leads_to_the_next_route(monkeypatch, program, reason):
    monkeypatch.setattr(solver, "COMMAND", [sys.executable, "-c", program])
    with only_routes("OPTIMUM", CORES, "min-sum"), tracing() as trace:
        assert csp.best(pair()) == csp.Best(10, {"x": 5, "y": 0})
    assert reason in trace[CORES].reason


def test_numbers_past_64_bits_lead_to_the_next_route():
    m = pair()
    m.cost(10**30 * (m["x"] == 5))
    with only_routes("OPTIMUM", CORES, "min-sum"), tracing() as trace:
        assert csp.best(m).optimum == 11
    assert "62 bits" in trace[CORES].reason


def test_an_interrupt_ends_the_solver(monkeypatch):
    processes = []

    def interrupted(child, *_):
        processes.append(child._process)
        raise KeyboardInterrupt

    monkeypatch.setattr(Child, "receive", interrupted)
    with only_routes("OPTIMUM", CORES), pytest.raises(KeyboardInterrupt):
        csp.best(cut()[0])
    assert [process.poll() for process in processes] == [-9]


def test_the_solver_is_held_to_the_memory(monkeypatch):
    monkeypatch.setattr(solver, "LEAST_MEMORY", 0)
    with only_routes("OPTIMUM", CORES), pytest.raises(csp.TooLarge, match="needs more memory"):
        csp.best(cut()[0], memory="1MB")


@pytest.mark.skipif(not shutil.which("minizinc"), reason="MiniZinc is not installed")
def test_a_job_shop_matches_gecode(tmp_path):
    rng, path = random.Random(1), tmp_path / "jobs.mzn"
    machines = [machine for _ in range(4) for machine in rng.sample(range(4), 4)]
    path.write_text(f"""
        include "disjunctive.mzn";
        array[1..16] of int: on = {machines};
        array[1..16] of int: takes = {[rng.randrange(1, 99) for _ in machines]};
        array[1..16] of var 0..2000: at; var 0..2000: end;
        constraint forall(i in 1..16)(
            at[i] + takes[i] <= if i mod 4 = 0 then end else at[i+1] endif);
        constraint forall(k in 0..3)(disjunctive(
            [at[i] | i in 1..16 where on[i] = k], [takes[i] | i in 1..16 where on[i] = k]));
        solve :: int_search(at ++ [end], smallest, indomain_split) minimize end;
    """)
    peer = subprocess.run(["minizinc", "--solver", "gecode", path], capture_output=True, text=True)
    assert "==========" in peer.stdout
    assert csp.best(csp.read(path)).optimum == int(re.findall(r"end = (\d+)", peer.stdout)[-1])


def test_a_knapsack_that_min_sum_cannot_do():
    assert csp.best(csp.read(corpus_file("flatzinc/mknap1-5.fzn"))).optimum == 10618
