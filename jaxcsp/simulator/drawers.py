"""From a model to something that draws one sample a call. `strategy.table.CALL` has the order."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from random import Random
from typing import NamedTuple, Protocol

from jaxcsp.budget import Budget, Meter, optional, shares, tracing
from jaxcsp.budget.trace import Declined
from jaxcsp.errors import Notice, Unsatisfiable
from jaxcsp.lowering import Problem, lower
from jaxcsp.model import Model, Variable
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.drawing import Drawing
from jaxcsp.sampling.programmed import Programmed
from jaxcsp.sampling.randomizer import OneAtATime
from jaxcsp.sampling.samples import decoded
from jaxcsp.sat.cnf import Cnf
from jaxcsp.sat.oracle import Oracle
from jaxcsp.simulator.layouts import Groups, Literals
from jaxcsp.strategy import table
from jaxcsp.strategy.compiling import CompileTask
from jaxcsp.strategy.loop import first_result
from jaxcsp.strategy.plan import Strategy

RandomBits = Callable[[int], int]

FEW_RESCUES = 4
"""A drawer with state may need so many, and one more for every `RESCUE_EVERY` samples."""
RESCUE_EVERY = 16
WATCH_EVERY = 16
MANY_TRIES = 100
"""Random words for each value drawn. Beyond that, constants are tried for some of the state."""
MOST_BATCH = 4096
MOST_PINS, WORK_PER_PIN = 64, 2e7
"""Random values that the SAT solver is asked to meet, and its work on one set of them."""


class Stated(NamedTuple):
    model: Model
    inputs: list[tuple[int, int, int]]
    """For each state variable: its literal, the base of that, and the weight of its sign bit."""
    outputs: list[Variable]


class Drawer(Protocol):
    def draw(self, bits: RandomBits, literals: Literals) -> list[int] | None:
        """The outputs as unsigned numbers; None if there is no solution.

        It raises `Declined` if the model had better be compiled in another way.
        """


class _NoSolution:
    def draw(self, bits: RandomBits, literals: Literals) -> None:
        return None


class _ByProgram:
    def __init__(self, stated: Stated, program: Programmed) -> None:
        self._single, self._inputs = OneAtATime(program), stated.inputs
        self._outputs = [(x.number, (1 << x.bit_count) - 1) for x in stated.outputs]
        self._impossible: set[tuple[int, ...]] = set()
        self._credit = FEW_RESCUES * RESCUE_EVERY

    def draw(self, bits: RandomBits, literals: Literals) -> list[int] | None:
        inputs = [(int(literals[at], base) ^ sign) - sign for at, base, sign in self._inputs]
        if self._impossible and tuple(inputs) in self._impossible:
            return None
        if self._credit < 0 and inputs:
            raise Declined("too many samples ran out of tries")
        self._credit += 1
        codes = self._single.run(bits, inputs)
        if not codes[self._single.is_valid] and not (codes := self._rescued(bits, codes)):
            if len(self._impossible) >= MOST_BATCH:
                self._impossible.clear()
            self._impossible.add(tuple(inputs))
            return None
        return [codes[number] & mask for number, mask in self._outputs]

    def _rescued(self, bits: RandomBits, codes: list[int]) -> list[int]:
        with optional("a sample that ran out of tries"):
            codes = self._single.rescued(bits, codes)
            self._credit -= RESCUE_EVERY * bool(codes)
            return codes
        raise Declined("a sample ran out of tries")


@dataclass(eq=False)
class Watched:
    """A drawer with state, which steps down if it rejects much and there is something to try."""

    drawer: Drawer
    has_an_alternative: Callable[[], bool]
    calls: int = 0
    excess: int = 0

    def draw(self, bits: RandomBits, literals: Literals) -> list[int] | None:
        self.calls += 1
        if self.calls % WATCH_EVERY:
            return self.drawer.draw(bits, literals)
        if self.excess > 0 and self.has_an_alternative():
            raise Declined("too many tries")

        def counted(width: int) -> int:
            self.excess += 1
            return bits(width)

        self.excess = max(self.excess, 0)
        drawn = self.drawer.draw(counted, literals)
        self.excess = self.excess - MANY_TRIES * (1 + len(drawn)) if drawn is not None else 0
        return drawn


class _ByContraction:
    """Batches start small, so that they follow the simulator's seed from the first call."""

    def __init__(self, stated: Stated, compilation: Compilation) -> None:
        self._outputs, self._compilation = stated.outputs, compilation
        self._rows: Iterator[dict[str, int]] = iter(())
        self._drawn = 0

    def draw(self, bits: RandomBits, literals: Literals) -> list[int]:
        self._drawn += 1
        if (row := next(self._rows, None)) is None:
            size = min(1 << max(self._drawn.bit_length() - 4, 0), MOST_BATCH)
            self._rows = Drawing.of(self._compilation, bits(64), size, None).whole(size).rows()
            row = next(self._rows)
        return _unsigned(row, self._outputs)


def _unsigned(row: dict[str, int], outputs: Sequence[Variable]) -> list[int]:
    return [row[x.name] & (1 << x.bit_count) - 1 for x in outputs]


class _BySolver:
    """Solutions near random values. This is the one drawer that is not exact."""

    def __init__(self, stated: Stated, problem: Problem) -> None:
        self._outputs, self._lowered = stated.outputs, lower(problem)
        network = self._lowered.network
        if network.is_contradictory:
            raise Unsatisfiable
        self._oracle = Oracle(Cnf(network), problem.budget)
        if not self._oracle.solve():
            raise Unsatisfiable
        self._solution = self._oracle.solution()
        self._own = [v for v in network.unsettled if v not in network.inputs]

    def draw(self, bits: RandomBits, literals: Literals) -> list[int]:
        random, oracle = Random(bits(64)), self._oracle
        pins = [random.choice(oracle.cnf.literals[v]) for v in self._own]
        oracle.solver.set_phases(pins)
        pins = random.sample(pins, min(len(pins), MOST_PINS))
        while not (verdict := oracle.solve(pins, WORK_PER_PIN)) and pins:
            clash = oracle.core() if verdict is False else pins
            dropped = set(random.sample(clash, (len(clash) + 1) // 2))
            pins = [pin for pin in pins if pin not in dropped] if dropped else []
        if verdict:
            self._solution = oracle.solution()
        return _unsigned(
            next(decoded(self._lowered, self._solution[:, None]).rows()), self._outputs
        )


@dataclass(eq=False)
class CallTask:
    """One call's model, with some choices of the literals that could be state."""

    stated: Callable[[Groups], Stated]
    changing: Groups
    often_changing: Groups
    may_use_words: bool
    constant: CompileTask | None = None

    def _task(self, groups: Groups, meter: Meter) -> CompileTask:
        return CompileTask(Problem.of(self.stated(groups).model, meter.budget), Strategy())

    def with_state(self, meter: Meter, groups: Groups) -> tuple[Groups, Drawer]:
        """The pilot's states are made up, so its rescues say little. `_ByProgram` counts its own."""
        planned = self._task(groups, meter).by_program(meter, may_be_slow=True)
        return groups, _ByProgram(self.stated(groups), Programmed(planned))

    def by_program(self, meter: Meter, may_be_slow: bool = False) -> tuple[Groups, Drawer]:
        self.constant = self.constant or self._task((), meter)
        planned = self.constant.by_program(meter, may_be_slow)
        return (), _ByProgram(self.stated(()), Programmed(planned))

    def by_contraction(self, meter: Meter) -> tuple[Groups, Drawer]:
        solved = self._task((), meter).by_contraction()
        if not solved.contraction.count:
            raise Unsatisfiable
        return (), _ByContraction(self.stated(()), Compilation.of(solved, Strategy()))

    def by_solver(self, meter: Meter) -> tuple[Groups, Drawer]:
        """With no limit on its work, since a class that has a solution must not fail."""
        model = self.stated(()).model.copy()
        model.stages = []
        budget = replace(meter.budget, effort=shares.ENDLESS)
        return (), _BySolver(self.stated(()), Problem.of(model, budget))


class Compiler:
    def __init__(self, budget: Budget, log: Callable[[str], None]) -> None:
        self.budget, self._log, self._has_owned_up = budget, log, False

    def drawer(
        self,
        stated: Callable[[Groups], Stated],
        choices: Sequence[Groups],
        about: str,
        failures: Counter[str],
    ) -> tuple[Groups, Drawer]:
        """A drawer, and which of the choices of state it has, if any.

        `failures` are those of the same constraints with other literals. They make it give up sooner.
        """
        first, second = choices
        task = CallTask(
            cache(stated), first, second if second != first else (), not failures["draw"]
        )
        budget = self.budget.share(shares.CALL_AGAIN if failures["exact"] else 1)
        with tracing() as trace:
            try:
                groups, drawer = first_result(table.CALL, task, Meter(budget))
            except Unsatisfiable:
                self._log(f"{about}: no solution")
                return (), _NoSolution()
        *before, last = trace
        self._log(f"{about}: {last.route}" + f" ({len(groups)} state variables)" * bool(groups))
        if last.guarantee != "exact":
            failures["exact"] += 1
            self._own_up(about, before[-1].reason if before else "samples ran out of tries")
        return groups, drawer

    def _own_up(self, about: str, reason: str) -> None:
        if not self._has_owned_up:
            self._has_owned_up = True
            warnings.warn(
                f"jaxcsp cannot draw {about} exactly: {reason}. A SAT solver gives their values,"
                " which are valid but not uniform. This is said once; --verbose names any others,"
                " and --effort allows more work",
                Notice,
                stacklevel=2,
            )
