"""Minimise with CP-SAT, on one thread and in its deterministic time, so that outcomes repeat.

It runs in a child process. So it can be stopped at any moment, its memory can be watched, and
neither a crash nor the libraries that it bundles can harm this one.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxcsp._util.child import Child, ChildFailed
from jaxcsp.budget import Meter, report
from jaxcsp.budget.trace import Declined
from jaxcsp.cp.program import Program, Sum, ends

WORK_PER_SECOND = 1.3e9
"""Of the solver's deterministic time."""
WORK_PER_CONFLICT = 4e4
WORK_PER_START, WORK_PER_CHARACTER = 1.5e8, 100
LEAST_MEMORY = 100_000_000
"""What the process holds before it has a model is no part of the budget."""

SEARCHES = {
    # Branch and bound, on a linear relaxation of all the constraints.
    "relaxation": "linearization_level:2",
    # Raise the bound by finding costs that cannot all be avoided, as MaxSAT solvers do.
    "cores": "optimize_with_core:true linearization_level:0",
}
COMMAND = [sys.executable, "-P", str(Path(__file__).with_name("cpsat_child.py"))]
_ALWAYS = "num_workers:1 absolute_gap_limit:0 relative_gap_limit:0 catch_sigint_signal:false"
_RUNNING, _UNKNOWN, _INVALID, _FEASIBLE, _INFEASIBLE, _OPTIMAL = range(-1, 5)


class Outcome(NamedTuple):
    values: list[int] | None
    """The wanted variables' values in the best solution found."""
    bound: int
    """No solution has a lower objective."""
    is_complete: bool
    """Whether that solution is the best, or there is none."""
    reason: str = "the optimum needs more effort"
    """Why it stopped, if it is not complete."""


def minimise(program: Program, objective: Sum, search: str, meter: Meter) -> Outcome:
    """The least objective within its bounds, or as much as is known when the meter runs out."""
    span = ends([(objective.lo, objective.hi)], objective.offset)
    goal = f"objective{{{objective.linear} domain:{span}}}" if objective.terms else ""
    text = "\n".join([*program.lines, goal]).encode()
    meter.charge(WORK_PER_START + WORK_PER_CHARACTER * len(text), "starting CP-SAT")
    left, before = min(meter.left, 1e20), meter.spent
    limits = (
        f"{_ALWAYS} {SEARCHES[search]} max_deterministic_time:{left / WORK_PER_SECOND}"
        f" max_number_of_conflicts:{int(left / WORK_PER_CONFLICT)}"
    ).encode()
    memory, status = min(meter.budget.memory + LEAST_MEMORY, 1 << 62), _RUNNING
    outcome = Outcome(None, objective.lo, False)
    try:
        with Child(COMMAND) as child:
            texts = (np.frombuffer(each, np.uint8) for each in (limits, text))
            child.send(memory, program.wanted, len(limits), len(text), *texts)
            while status == _RUNNING:
                report("optimising", meter.spent / meter.budget.work)
                status, bound, time, conflicts, count = child.receive(5, np.int64).tolist()
                values = child.receive(count, np.int64).tolist() or None
                work = max(time / 1e6 * WORK_PER_SECOND, conflicts * WORK_PER_CONFLICT)
                meter.spent = max(meter.spent, before + work)
                if status == _INVALID:
                    raise Declined("some sums need more than 62 bits")
                # Stopped before any search, the solver reports a bound of 0, whatever the truth.
                is_proven = bound > -(2**63) and (values or (status == _UNKNOWN and bound != 0))
                least = max(bound + objective.offset, objective.lo) if is_proven else objective.lo
                outcome = Outcome(values, least, status in (_INFEASIBLE, _OPTIMAL))
    except ChildFailed as failure:
        return outcome._replace(reason=f"CP-SAT {failure}")
    return outcome
