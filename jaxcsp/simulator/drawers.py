"""Ways to draw one sample a call, from a model that has been compiled."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple, Protocol

import numpy as np

from jaxcsp._util.arrays import exact_array
from jaxcsp.budget import Budget, optional
from jaxcsp.budget.trace import Declined
from jaxcsp.lowering import Problem, lower
from jaxcsp.model import Model, Variable
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.drawing import Drawing
from jaxcsp.sampling.programmed import Programmed
from jaxcsp.sampling.randomizer import OneAtATime
from jaxcsp.sampling.samples import decoded
from jaxcsp.sat.cnf import Cnf
from jaxcsp.sat.oracle import Oracle
from jaxcsp.simulator.layouts import Literals

RandomBits = Callable[[int], int]

FEW_RESCUES = 4
"""A drawer with state may need so many, and one more for every `RESCUE_EVERY` samples."""
RESCUE_EVERY = 16
WATCH_EVERY = 16
MANY_TRIES = 100
"""Random words for each value drawn. Beyond that, constants are tried for some of the state."""
MOST_BATCH = 4096
MOST_PINS, WORK_PER_PINS = 64, 2e7
"""Random values that the SAT solver is asked to meet, and its work on one set of them."""


class Stated(NamedTuple):
    model: Model
    inputs: list[tuple[int, int, int]]
    """For each state variable: its literal, the base of that, and the weight of its sign bit."""
    outputs: list[Variable]

    def state(self, literals: Literals) -> list[int]:
        return [(int(literals[at], base) ^ sign) - sign for at, base, sign in self.inputs]


class Drawer(Protocol):
    def draw(self, bits: RandomBits, literals: Literals) -> list[int] | None:
        """The outputs as unsigned numbers; None if there is no solution.

        It raises `Declined` if the model had better be compiled in another way.
        """


class StageLost(Declined):
    """Values that were hard to complete have to be drawn again, which makes them less likely."""


class NoSolution:
    def draw(self, bits: RandomBits, literals: Literals) -> None:
        return None


class ByProgram:
    def __init__(self, stated: Stated, program: Programmed) -> None:
        self._single, self._state = OneAtATime(program), stated.state
        self._outputs = [(x.number, (1 << x.bit_count) - 1) for x in stated.outputs]
        self._has_stages = bool(stated.model.stages)
        self._impossible: set[tuple[int, ...]] = set()
        self._credit = FEW_RESCUES * RESCUE_EVERY

    def draw(self, bits: RandomBits, literals: Literals) -> list[int] | None:
        inputs = self._state(literals)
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
        raise (StageLost if self._has_stages else Declined)("a sample ran out of tries")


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


class ByContraction:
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


class BySolver:
    """Solutions near random values. This is the one drawer that is not exact."""

    def __init__(self, stated: Stated, budget: Budget) -> None:
        """State is lowered like any variable, and its values are assumed."""
        model = stated.model.copy()
        self._stated, model.stages, model.states = stated, [], {}
        self._lowered = lower(Problem.of(model, budget))
        network = self._lowered.network
        self._oracle = None if network.is_contradictory else Oracle(Cnf(network), budget)
        self._own = [v for v in network.unsettled if v not in network.inputs]

    def _assumed(self, oracle: Oracle, literals: Literals) -> tuple[list[int], set[int]] | None:
        """What the state amounts to, and the variables that it fixes; None if it is impossible."""
        codec, values = self._lowered.codec, self._stated.state(literals)
        columns = {
            x: exact_array([v]) for x, v in zip(self._stated.model.states, values, strict=True)
        }
        records, known, possible = codec.pack(columns)
        if not possible.all():
            return None
        evidence, own = codec.evidence(records[:, 0], known), oracle.cnf.literals
        barred = [-own[v][at] for v, logs in evidence.items() for at in np.flatnonzero(logs)]
        return barred, set(evidence)

    def draw(self, bits: RandomBits, literals: Literals) -> list[int] | None:
        random, oracle = Random(bits(64)), self._oracle
        if oracle is None or (assumed := self._assumed(oracle, literals)) is None:
            return None
        state, fixed = assumed
        pins = [random.choice(oracle.cnf.literals[v]) for v in self._own if v not in fixed]
        oracle.solver.set_phases(pins)
        pins = random.sample(pins, min(len(pins), MOST_PINS))
        while not (verdict := oracle.solve(state + pins, WORK_PER_PINS if pins else math.inf)):
            clash = sorted(set(oracle.core()) & set(pins)) if verdict is False else pins
            if not clash:
                return None
            dropped = random.sample(clash, (len(clash) + 1) // 2)
            pins = [pin for pin in pins if pin not in dropped]
        row = next(decoded(self._lowered, oracle.solution()[:, None]).rows())
        return _unsigned(row, self._stated.outputs)
