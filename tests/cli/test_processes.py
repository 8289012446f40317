"""Signals, and the budget, while a SAT solver or other native code is at work."""

import os
import signal
import subprocess
import sys
import warnings
from contextlib import contextmanager
from itertools import combinations

import pytest
from pysat.solvers import Minisat22

import jaxcsp as csp
from jaxcsp.budget import Budget, Meter
from jaxcsp.lowering import Problem, lower
from jaxcsp.sat.cnf import Cnf
from jaxcsp.sat.oracle import WORK_PER_CONFLICT, WORK_PER_PROPAGATION, Oracle

PIGEONS = """
import itertools, os, sys
import jaxcsp as csp
from pysat.solvers import Minisat22

def announcing(*arguments, usual=Minisat22.solve_limited, **options):
    Minisat22.solve_limited = usual
    os.write(2, b"busy\\n")
    return usual(*arguments, **options)

Minisat22.solve_limited = announcing
model = csp.Model()
sits = model.boolean("sits", shape=(12, 11))
model.require([csp.any(row) for row in sits])
model.require([~(a & b) for a, b in itertools.combinations(sits, 2)])
"""
# One call that Python cannot break into, as with XLA, while an output file is half written.
NATIVE = """
import hashlib, os
from jaxcsp._util.files import atomic_write

with atomic_write("x.csv") as file:
    file.write(b"half")
    os.write(2, b"busy\\n")
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
"""


def pigeons():
    m = csp.Model()
    sits = m.boolean("sits", shape=(12, 11))
    m.require([csp.any(row) for row in sits])
    m.require([~(a & b) for a, b in combinations(sits, 2)])
    return m


@contextmanager
def busy(folder, *arguments):
    """A Python process, once it has said that it is busy."""
    # A job that a shell put in the background would pass on that it ignores Ctrl-C.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, *arguments], cwd=folder, bufsize=0, **pipes) as process:
        signal.signal(signal.SIGINT, usual)
        try:
            assert b"busy\n" in iter(process.stderr.readline, b"")
            yield process
        finally:
            process.kill()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("program", [PIGEONS, NATIVE], ids=["solver", "native"])
def test_a_signal_ends_the_command(tmp_path, program, number):
    (tmp_path / "m.py").write_text(program)
    (tmp_path / "x.csv").write_text("precious")
    options = ["--method", "search", "--effort", "100", "-o", "x.csv"]
    with busy(tmp_path, "-m", "jaxcsp", "sample", "m.py", *options) as process:
        process.send_signal(number)
        assert process.communicate(timeout=30) == (b"", b"")
    assert process.returncode == 128 + number
    assert sorted(os.listdir(tmp_path)) == ["m.py", "x.csv"]
    assert (tmp_path / "x.csv").read_text() == "precious"


def test_a_signal_to_a_forked_worker_does_not_end_the_command(tmp_path):
    (tmp_path / "m.py").write_text(
        "import os, signal, jaxcsp as csp\n"
        "os.wait() if os.fork() else signal.raise_signal(signal.SIGTERM)\n"
        "model = csp.Model()\nmodel.bits('x', 3)\n"
    )
    command = [sys.executable, "-m", "jaxcsp", "count", "m.py"]
    assert subprocess.check_output(command, cwd=tmp_path, timeout=60).split()[0] == b"8"


def test_the_library_goes_on_after_an_interrupt_in_the_solver(tmp_path):
    rest = """
for _ in range(2):
    Minisat22.solve_limited = announcing
    try:
        csp.sample(model, 0, 1, method="search", effort=100)
    except KeyboardInterrupt:
        print(csp.sample(csp.problems.queens(6), 0, 3, method="search").n)
"""
    with busy(tmp_path, "-c", PIGEONS + rest) as process:
        process.send_signal(signal.SIGINT)
        assert process.stderr.readline() == b"busy\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60) == (b"3\n3\n", b"")


@pytest.mark.parametrize("call", ["s.sample(0, 10**8)", "s.draw(0, 3)", "s.log_partition({})"])
def test_the_library_goes_on_after_an_interrupt_while_jax_is_imported(call):
    program = f"""
import signal, sys
import jaxcsp as csp

class Interrupter:
    def find_spec(self, name, *_):
        if name == "jax.numpy":
            sys.meta_path.remove(self)
            signal.raise_signal(signal.SIGINT)

s = csp.compile(csp.problems.queens(4))
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupter())
try:
    {call}
except KeyboardInterrupt:
    print(s.sample(0, 3).n)
"""
    assert subprocess.check_output([sys.executable, "-c", program], timeout=60) == b"3\n"


@pytest.fixture
def solver_work(monkeypatch):
    """The work of every call, by the solver's own statistics."""
    calls, usual = [], Minisat22.solve_limited

    def so_far(solver):
        counts = solver.accum_stats()
        return (
            WORK_PER_CONFLICT * counts["conflicts"] + WORK_PER_PROPAGATION * counts["propagations"]
        )

    def counting(solver, *arguments, **options):
        before, verdict = so_far(solver), usual(solver, *arguments, **options)
        calls.append(so_far(solver) - before)
        return verdict

    monkeypatch.setattr(Minisat22, "solve_limited", counting)
    return calls


@pytest.mark.parametrize("method", ["search", "tables", "ijgp", "gibbs", "auto"])
def test_pigeons_are_refused_near_the_budget(method, solver_work):
    with pytest.raises(csp.TooLarge):
        csp.sample(pigeons(), 0, 10, method=method, effort=0.004)
    assert 0.2 < sum(solver_work) / Budget(effort=0.004).work < 2


def test_a_product_is_given_up_near_the_limit():
    """A solver that looks at its limits only when it restarts takes minutes over this."""
    m = csp.Model()
    m.require(m.bits("a", 32) * m.bits("b", 32) % 1009 == 5)
    budget = Budget(effort=0.03)
    with Oracle(Cnf(lower(Problem.of(m, Budget())).network), budget) as oracle:
        assert oracle.solve() is None
        assert budget.work <= oracle.spent < 1.2 * budget.work


def test_questions_share_a_meter_and_repeat():
    def spending():
        meter = Meter(Budget(effort=0.003))
        with Oracle(Cnf(lower(Problem.of(pigeons(), meter.budget)).network), meter) as oracle:
            assert oracle.solve(work=1e6) is None and meter.left > 0
            assert oracle.solve() is None and meter.left <= 0
            spent = oracle.spent
            with pytest.raises(csp.TooLarge, match="seating needs more effort"):
                oracle.decide((), "seating")
            assert oracle.spent == spent
        return meter.spent

    assert spending() == spending()


@pytest.mark.parametrize("method", ["search", "tables"])
def test_the_budget_is_for_all_the_samples(method):
    m = csp.problems.queens(8)
    assert csp.sample(m, 0, 3, method=method, effort=0.003).n == 3
    with pytest.raises(csp.TooLarge, match="fewer samples"):
        csp.sample(m, 0, 10_000, method=method, effort=0.003)


def test_a_stage_that_is_hard_to_decide_is_not_skewed_in_silence(solver_work):
    m = csp.Model()
    flag, sits = m.boolean("flag"), m.boolean("sits", shape=(12, 11))
    m.require([csp.implies(flag, csp.any(row)) for row in sits])
    m.require([~(a & b) for a, b in combinations(sits, 2)])
    m.solve_first(flag)
    with warnings.catch_warnings(record=True) as notices, pytest.raises(csp.TooLarge):
        warnings.simplefilter("always")
        csp.sample(m, 0, 100, method="search", effort=0.005)
    assert any("too hard to tell" in str(each.message) for each in notices)
    assert sum(solver_work) < 2 * Budget(effort=0.005).work
