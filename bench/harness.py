"""What the benchmarks share: tables with targets, warm timing, and cold runs in fresh processes.

A benchmark is a module of this package with a function `run()` that yields `Table`s. The first
line of its docstring says what it measures. One that takes minutes sets `SLOW = True`. It imports
jaxcsp and its peers inside its functions, so that listing the benchmarks is quick, and so that a
process which starts others stays small: a child's peak memory is never less than its parent's.
"""

import importlib.util
import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

ROOT = Path(__file__).resolve().parent.parent
ONLY = "JAXCSP_BENCH_ONLY"
FULL = "JAXCSP_BENCH_FULL"
LIMIT = "JAXCSP_BENCH_LIMIT"
JAX_START = "import jax; jax.jit(lambda x: x + 1)(1).block_until_ready()"
"""The least that any program which uses JAX has to do."""


class Skipped(Exception):
    """A benchmark cannot run here, for the reason given."""


@dataclass(frozen=True)
class Target:
    """A ratio that was measured, and what it should be. None stands for a run that failed."""

    what: str
    value: float | None
    relation: Literal[">=", "<="]
    goal: float

    @property
    def met(self) -> bool:
        if self.value is None:
            return False
        return self.value >= self.goal if self.relation == ">=" else self.value <= self.goal


@dataclass
class Table:
    """Measurements, and the targets that they bear on. It prints as Markdown."""

    title: str
    columns: Sequence[str]
    note: str = ""
    rows: list[Sequence[Any]] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)

    def add(self, *cells: Any) -> None:
        self.rows.append(cells)

    def at_least(self, what: str, value: float | None, goal: float) -> None:
        self.targets.append(Target(what, value, ">=", goal))

    def at_most(self, what: str, value: float | None, goal: float) -> None:
        self.targets.append(Target(what, value, "<=", goal))

    def __str__(self) -> str:
        parts = [f"### {self.title}", self.note, _markdown(self.columns, self.rows)]
        verdicts = [
            (t.what, t.value, f"{t.relation} {_cell(t.goal)}", "met" if t.met else "short")
            for t in self.targets
        ]
        parts.append(_markdown(["Ratio", "Measured", "Target", "Verdict"], verdicts))
        return "\n\n".join(filter(None, parts)) + "\n"


def _markdown(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    lines = [columns, ["---"] * len(columns), *rows] if rows else []
    return "\n".join("| " + " | ".join(map(_cell, line)) + " |" for line in lines)


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else str(value).replace("|", "\\|")


def ratio(a: float | None, b: float | None) -> float | None:
    """a / b, unless one of them is missing."""
    return None if a is None or not b else a / b


def geometric_mean(values: Iterable[float | None]) -> float | None:
    """None if any value is missing, so that a failure cannot improve the mean."""
    each = list(values)
    return statistics.geometric_mean(each) if each and None not in each else None


def corpus(name: str = "") -> Path:
    """A path in the corpus of problem files."""
    if not os.environ.get("JAXCSP_CORPUS"):
        raise Skipped("JAXCSP_CORPUS is not set")
    return Path(os.environ["JAXCSP_CORPUS"], name).resolve()


def need(*modules: str) -> None:
    """Skip the benchmark unless these peers are installed."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise Skipped(f"{module} is not installed; it comes with the `bench` extra")


def chosen(cases: Iterable[Any]) -> list[Any]:
    """The cases of a sweep whose text holds one of those that `--only` asked for."""
    texts = os.environ.get(ONLY, "").split(",")
    return [case for case in cases if any(text in str(case) for text in texts)]


def limit(usual: float) -> float:
    """The seconds that `--limit` gives a run."""
    return float(os.environ.get(LIMIT) or usual)


def warm(call: Callable[[], Any], seconds: float = 0.5, least: int = 3) -> float:
    """The median time of a call, after one that is not counted. It must wait for its result."""
    call()
    times: list[float] = []
    while len(times) < least or sum(times) < seconds:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


@dataclass(frozen=True)
class Run:
    """A process that has ended. `status` is None if it ran out of time."""

    elapsed: float
    peak_bytes: int
    status: int | None
    stdout: str
    stderr: str

    @property
    def seconds(self) -> float | None:
        """The time that it took, if it succeeded."""
        return self.elapsed if self.status == 0 else None

    @property
    def outcome(self) -> float | str:
        """For a table: its time, or why it has none."""
        failures = {None: f"over {self.elapsed:.0f}", 3: "refused"}
        return self.elapsed if self.status == 0 else failures.get(self.status, "failed")

    @property
    def result(self) -> Any:
        """The JSON on the last line of its output, if it succeeded."""
        return json.loads(self.stdout.splitlines()[-1]) if self.status == 0 else None


def cold(*arguments: Any, timeout: float = 120, env: Mapping[str, str] | None = None) -> Run:
    """Run Python with these arguments in a fresh process, from its start to its end."""
    command = [sys.executable, *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        process = subprocess.Popen(
            command, stdout=out, stderr=err, cwd=ROOT, env={**os.environ, **(env or {})}
        )
        timer = threading.Timer(timeout, process.kill)
        timer.start()
        try:
            _, status, usage = os.wait4(process.pid, 0)
        finally:
            timer.cancel()
        elapsed = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0), err.seek(0)
        run = Run(
            elapsed,
            usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024),
            None if process.returncode and elapsed >= timeout else process.returncode,
            out.read(),
            err.read(),
        )
    if run.outcome == "failed":
        print(f"{' '.join(command)} failed:\n{run.stderr[-600:]}", file=sys.stderr)
    return run


def command(*arguments: Any, timeout: float = 120) -> Run:
    """A cold run of the `jaxcsp` command."""
    return cold("-m", "jaxcsp", *arguments, timeout=timeout)


def fresh(
    function: Callable[..., Any],
    *arguments: Any,
    timeout: float = 120,
    env: Mapping[str, str] | None = None,
) -> Run:
    """A cold run of a module's function. Arguments and result have to be JSON values."""
    program = (
        f"import json, sys; from {function.__module__} import {function.__name__} as f;"
        " print('\\n' + json.dumps(f(*json.loads(sys.argv[1]))))"
    )
    return cold("-c", program, json.dumps(arguments, default=str), timeout=timeout, env=env)


def fastest(run: Callable[[], Run], times: int = 3) -> Run:
    """The quickest of some cold runs, which is the one that the machine disturbed least."""
    return max((run() for _ in range(times)), key=lambda r: (r.status != 0, -r.elapsed))


def machine() -> str:
    """The device and the versions. It imports JAX, so call it through `fresh`."""
    import platform

    import jax

    devices, cpuinfo = jax.devices(), Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return (
        f"Device: {len(devices)} x {devices[0].device_kind} ({devices[0].platform})."
        f" Host: {os.cpu_count()} cores of {names[0] if names else platform.machine()}."
        f" Python {platform.python_version()}, JAX {jax.__version__}."
    )
