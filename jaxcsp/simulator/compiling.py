"""The task of making a drawer for one call. `strategy.table.CALL` has the order of the ways."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

from jaxcsp.budget import Budget, Meter, shares, tracing
from jaxcsp.errors import Notice, Unsatisfiable
from jaxcsp.lowering import Problem
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.programmed import Programmed
from jaxcsp.simulator.drawers import ByContraction, ByProgram, BySolver, Drawer, NoSolution, Stated
from jaxcsp.simulator.layouts import Groups
from jaxcsp.strategy import table
from jaxcsp.strategy.compiling import CompileTask
from jaxcsp.strategy.loop import first_result
from jaxcsp.strategy.plan import Strategy


@dataclass(eq=False)
class History:
    """How the same constraints have fared with other literals."""

    refused: set[Groups] = field(default_factory=set)
    """The choices of state for which there is no good program."""
    exact: int = 0
    inexact: int = 0
    has_starved: bool = False
    """Whether a program with no state has run out of tries, past rescue."""


@dataclass(eq=False)
class CallTask:
    """One call's model, with some choices of the literals that could be state."""

    stated: Callable[[Groups], Stated]
    changing: Groups
    often_changing: Groups
    history: History
    constant: CompileTask | None = None

    @property
    def is_hopeless(self) -> bool:
        return self.history.inexact >= max(shares.FEW_INEXACT, self.history.exact)

    def may_try(self, groups: Groups) -> bool:
        return bool(groups) and groups not in self.history.refused

    def _task(self, groups: Groups, meter: Meter) -> CompileTask:
        return CompileTask(Problem.of(self.stated(groups).model, meter.budget), Strategy())

    def with_state(self, meter: Meter, groups: Groups) -> tuple[Groups, Drawer]:
        """The pilot's states are made up, so `ByProgram` counts the rescues instead."""
        self.history.refused.add(groups)  # unless this returns
        drawer: Drawer = NoSolution()
        with suppress(Unsatisfiable):  # whatever the state is
            planned = self._task(groups, meter).by_program(meter, may_be_slow=True)
            drawer = ByProgram(self.stated(groups), Programmed(planned))
        self.history.refused.remove(groups)
        return groups, drawer

    def by_program(self, meter: Meter, may_be_slow: bool = False) -> tuple[Groups, Drawer]:
        self.constant = self.constant or self._task((), meter)
        planned = self.constant.by_program(meter, may_be_slow)
        return (), ByProgram(self.stated(()), Programmed(planned))

    def by_contraction(self, meter: Meter) -> tuple[Groups, Drawer]:
        solved = self._task((), meter).by_contraction()
        if not solved.contraction.count:
            raise Unsatisfiable
        return (), ByContraction(self.stated(()), Compilation.of(solved, Strategy()))

    def by_solver(self, meter: Meter, groups: Groups) -> tuple[Groups, Drawer]:
        """With no limit on its work, since a class that has a solution must not fail."""
        return groups, BySolver(self.stated(groups), replace(meter.budget, effort=shares.ENDLESS))


class Compiler:
    def __init__(self, budget: Budget, log: Callable[[str], None]) -> None:
        self.budget, self._log, self._has_owned_up = budget, log, False

    def drawer(self, task: CallTask, about: str) -> tuple[Groups, Drawer]:
        """A drawer, and the literals that are its state."""
        history = task.history
        budget = self.budget.share(shares.CALL_AGAIN if history.inexact else 1)
        with tracing() as trace:
            try:
                groups, drawer = first_result(table.CALL, task, Meter(budget))
            except Unsatisfiable:
                self._log(f"{about}: no solution")
                return (), NoSolution()
        *before, last = trace
        self._log(f"{about}: {last.route}" + f" ({len(groups)} state variables)" * bool(groups))
        history.exact += last.guarantee == "exact"
        history.inexact += last.guarantee != "exact"
        if last.guarantee != "exact" and before:
            self.own_up(about, f"{before[-1].reason}. A SAT solver gives their values")
        return groups, drawer

    def own_up(self, about: str, reason: str) -> None:
        if not self._has_owned_up:
            self._has_owned_up = True
            warnings.warn(
                f"jaxcsp cannot draw {about} exactly: {reason}. They are valid, but not uniform."
                " This is said once; --verbose names any others, and --effort allows more work",
                Notice,
                stacklevel=2,
            )
