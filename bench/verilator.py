"""`randomize()` under Verilator, with z3, dv-solve and jaxcsp as its solver: speed and skew."""

import math
import os
import shutil
import signal
import subprocess
import sysconfig
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bench.harness import FULL, Skipped, Table, chosen, ratio

SLOW = True
CLASSES = ["flag", "transfer", "schedule", "instruction"]
CALLS = 20_000
PATIENCE, OWN_PATIENCE = 10, 120
"""When a peer's simulation is stopped; and jaxcsp's. `--full` stops none."""
DV_SOLVE = "dv-solve-smt2 --interactive --mode=verilator"
SOLVERS = {
    "z3": "z3 --in",
    "dv-solve": DV_SOLVE,
    "dv-solve, no hash": f"{DV_SOLVE} --verilator-hash=ignore",
    "jaxcsp": "jaxcsp solver",
}
COLUMNS = [
    *("Class", "Solver", "Calls", "A second, in all", "Cold, s", "Warm, a second"),
    *("Invalid", "Share (exact)", "Skew"),
]
NOTE = (
    "Cold is from the simulator's start to the end of the first call. Warm is the rate over the"
    " second half of the calls. Skew is the error of the share in standard errors: chance alone"
    f" seldom leaves more than 3. Without `--full`, a peer is stopped after {PATIENCE} s."
)


@dataclass(frozen=True)
class Tally:
    """What the testbench had counted, some seconds after its start."""

    seconds: float
    calls: int
    invalid: int
    seen: int
    expected: float
    variance: float


def build(folder: str) -> str:
    source = Path(__file__).with_suffix(".sv")
    command = ["verilator", "--binary", "-j", "0", "--Mdir", folder, "-o", "sim", str(source)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return os.path.join(folder, "sim")


def simulate(sim: str, name: str, solver: str, patience: float | None) -> list[Tally]:
    """The tallies of one run. Its session is its own, so that stopping it stops the solver too."""
    command = [sim, f"+class={name}", f"+calls={CALLS}", "+verilator+seed+1"]
    env, tallies = {**os.environ, "VERILATOR_SOLVER": solver}, []
    start = time.perf_counter()
    with subprocess.Popen(
        command, env=env, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as process:

        def stop() -> None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)

        timer = threading.Timer(patience or threading.TIMEOUT_MAX, stop)
        timer.start()
        try:
            for line in process.stdout:
                if line.startswith("tally "):
                    *counts, expected, variance = line.split()[1:]
                    seconds = time.perf_counter() - start
                    tallies.append(
                        Tally(seconds, *map(int, counts), float(expected), float(variance))
                    )
        finally:
            timer.cancel()
            stop()
    return tallies


def add_row(table: Table, name: str, solver: str, tallies: list[Tally]) -> float | None:
    """Return the calls a second, start-up included, if every call gave a solution."""
    if len(tallies) < 2:
        table.add(name, solver, len(tallies), *[None] * (len(COLUMNS) - 3))
        return None
    first, last = tallies[0], tallies[-1]
    half = next(each for each in tallies if 2 * each.calls >= last.calls)
    rate, warm = (
        last.calls / last.seconds,
        (last.calls - half.calls) / (last.seconds - half.seconds),
    )
    share = f"{last.seen / last.calls:.3g} ({last.expected / last.calls:.3g})"
    skew = abs(last.seen - last.expected) / math.sqrt(last.variance)
    table.add(name, solver, last.calls, rate, first.seconds, warm, last.invalid, share, skew)
    return None if last.invalid else rate


def run() -> Iterator[Table]:
    os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    if not shutil.which("verilator"):
        raise Skipped("verilator is not on the PATH")
    for program in (solver.split()[0] for solver in SOLVERS.values()):
        if not shutil.which(program):
            raise Skipped(f"{program} is not installed; it comes with the `bench` extra")
    version = subprocess.check_output(["verilator", "--version"], text=True).split()[1]
    table = Table(f"Calls of `randomize()` under Verilator {version}", COLUMNS, NOTE)
    with tempfile.TemporaryDirectory() as folder:
        sim = build(folder)
        for name in chosen(CLASSES):
            rates = {}
            for label, solver in SOLVERS.items():
                patience = OWN_PATIENCE if label == "jaxcsp" else PATIENCE
                tallies = simulate(sim, name, solver, None if os.environ.get(FULL) else patience)
                rates[label] = add_row(table, name, label, tallies)
            ours, z3 = rates.pop("jaxcsp"), rates.pop("z3")
            for goal in 20, 100:
                table.at_least(f"{name}: over z3", ratio(ours, z3), goal)
            fastest = max(filter(None, rates.values()), default=None)
            table.at_least(f"{name}: over the faster dv-solve", ratio(ours, fastest), 1)
    yield table
