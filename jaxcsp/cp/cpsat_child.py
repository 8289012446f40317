"""Run CP-SAT in a process of its own, for `solver.py`. It imports nothing of jaxcsp, to start fast.

It reads four numbers (the memory allowed, the variables wanted, and the lengths of two texts), then
the parameters and the model. For each solution and at the end it writes a report: the status (-1
until the end), the bound, deterministic microseconds, conflicts, and a count with so many values.
"""

import os
import resource
import select
import sys
import threading
from array import array
from typing import Any


def _watch(memory: int) -> None:
    """End when the parent does, or on passing the budget, which the solver itself does not heed."""
    unit = 1 if sys.platform == "darwin" else 1024
    # On Linux the peak starts from the parent's, so the present size is read instead.
    while not select.select([0], [], [], 0.05)[0]:
        if os.path.exists("/proc/self/statm"):
            with open("/proc/self/statm") as sizes:
                resident, shared = map(int, sizes.read().split()[1:3])
            held = (resident - shared) * resource.getpagesize()
        else:
            held = unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        if held > memory:
            os.write(2, b"it needs more memory\n")
            break
    os._exit(1)


def main() -> None:
    # `cp_model`, the usual front of this module, would spend half a second on importing pandas.
    from ortools.sat.python import cp_model_helper

    cpsat: Any = cp_model_helper
    reports = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever the solver prints must not get among them.
    memory, wanted, *lengths = array("q", sys.stdin.buffer.read(32))
    parameters, model = cpsat.SatParameters(), cpsat.CpModelProto()
    for message, length in zip((parameters, model), lengths, strict=True):
        if not message.parse_text_format(sys.stdin.buffer.read(length).decode()):
            sys.exit("it could not read the model")
    threading.Thread(target=_watch, args=[memory], daemon=True).start()

    def report(status: int, response: Any) -> None:
        values, bound = list(response.solution)[:wanted], response.best_objective_bound
        bound = round(bound) if abs(bound) < 2**50 else -(2**63)
        work = int(1e6 * response.deterministic_time), response.num_conflicts
        reports.write(array("q", [status, bound, *work, len(values), *values]))
        reports.flush()

    class Reporter(cpsat.SolutionCallback):  # type: ignore[misc]
        def OnSolutionCallback(self) -> None:
            report(-1, self.Response())

    solver, reporter = cpsat.SolveWrapper(), Reporter()
    solver.set_parameters(parameters)
    solver.add_solution_callback(reporter)
    response = solver.solve(model)
    report(int(response.status), response)
    os._exit(0)


if __name__ == "__main__":
    main()
