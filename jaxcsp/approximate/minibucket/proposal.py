"""Forward sampling from mini-buckets, with each draw's importance weight."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util import devices, keys
from jaxcsp._util.arrays import Bools, Floats, Ints, padded_size
from jaxcsp.approximate.minibucket.elimination import WORK_PER_CELL, Eliminated, Operator, eliminate
from jaxcsp.approximate.minibucket.factors import Factor, Factored, power_sum
from jaxcsp.approximate.minibucket.program import bucket_program
from jaxcsp.approximate.minibucket.scheme import Scheme, Schemer
from jaxcsp.approximate.target import Target
from jaxcsp.budget import shares
from jaxcsp.exact.precision import is_coarse
from jaxcsp.sat.oracle import Oracle

PILOT_DRAWS = 1 << 12
FIRST_CELLS, GROWTH = 1 << 17, 16
WORK_PER_COMPLETION = 2e5


class Draws(NamedTuple):
    """Some draws, among which are dead ends."""

    values: Ints
    """`[variable, draw]`. Those of loose variables mean nothing."""
    logs: Floats
    """Each one's log weight over its chance: at most the upper bound, and -inf for a dead end."""
    tosses: Floats
    """For each, an independent number in [0, 1)."""


@dataclass(frozen=True)
class Pilot:
    """What a trial run shows of a proposal. Each rate is per draw."""

    draws: int
    success: float
    """How many draws are solutions."""
    acceptance: float
    """Z over its upper bound."""
    efficiency: float
    """The effective sample size."""


@dataclass(frozen=True, eq=False)
class Proposal:
    """The output buckets of an elimination, as a distribution to draw from."""

    factored: Factored
    eliminated: Eliminated
    ibound: int

    @staticmethod
    def of(
        factored: Factored, scheme: Scheme, operator: Operator = "weighted", iterations: int = 1
    ) -> "Proposal":
        eliminated = eliminate(scheme, factored.factors, factored.loose, operator, iterations)
        return Proposal(factored, eliminated, scheme.ibound)

    @property
    def target(self) -> Target:
        return self.factored.target

    @property
    def upper(self) -> float:
        """With the weighted, max or sum operator, a bound on ln Z and on each draw's log weight.

        A draw's weight is this bound times one factor for each bucket: the sum of the bucket's
        tables over its variable, divided by its messages. Hölder's inequality keeps that below 1.
        """
        own = self.eliminated.log_z + self.eliminated.error
        rest = self.factored.constant + self.factored.most_left_out
        return math.nextafter(own + rest, math.inf) if rest and own > -math.inf else own + rest

    @property
    def is_precise(self) -> bool:
        """Whether floats can tell the draws' weights apart."""
        return not is_coarse(self.eliminated.log_z) and not is_coarse(self.upper)

    @cached_property
    def _buckets(self) -> dict[int, list[Factor]]:
        loose = self.factored.loose
        return {v: tables for v, tables in self.eliminated.buckets.items() if v not in loose}

    @cached_property
    def _largest(self) -> int:
        largest = max((self.factored.network.sizes[v] for v in self._buckets), default=1)
        return largest if largest <= 6 else -(-largest // 4) * 4

    @cached_property
    def work(self) -> float:
        """The cost of one draw."""
        tables = [table for bucket in self._buckets.values() for table in bucket]
        axes = sum(len(table.scope) for table in tables)
        left_out = sum(len(constraint.scope) for constraint in self.factored.left_out)
        kernel = self._largest * (2 * len(tables) + 12 * len(self._buckets)) + axes
        return 50 + kernel + 30 * len(self._buckets) + 30 * left_out

    @cached_property
    def _programs(self) -> tuple[Any, Any, float]:
        """The kernel's proposal and model, and what has been taken out of the model's tables."""
        sizes, model = self.factored.network.sizes, dict[int, list[Factor]]()
        tops = [self.factored.constant]
        for scope, logs in self.factored.factors:
            if self.factored.loose.isdisjoint(scope):
                tops.append(logs.max())
                model.setdefault(scope[0], []).append(Factor(scope, logs - tops[-1]))
        with devices.float64():
            first, second = (
                devices.resident(bucket_program(each, sizes)) for each in (self._buckets, model)
            )
        return first, second, math.fsum(tops)

    def batches(self, key: Any) -> Iterator[Draws]:
        """Draws without end. Where there are loose variables, `completed` has the last word."""
        proposal, model, offset = self._programs
        variables = padded_size(len(self.factored.network.sizes), 32)
        size = min(max(padded_size((1 << 20) // max(variables, self._largest)), 64), 2048)
        size *= devices.batch_factor()
        for start in count(0, size):
            epoch, first = divmod(start, 1 << 32)
            indexes = devices.spread(np.arange(first, first + size, dtype=np.uint32))
            with devices.float64():
                drawn = kernels.minibuckets.propose(
                    keys.derived(key, epoch), indexes, proposal, model, variables, self._largest
                )
            values, logs, tosses = map(devices.gathered, drawn)
            logs = logs + offset
            if self.factored.left_out:
                alive = np.flatnonzero(logs > -np.inf)
                logs[alive] += self.factored.log_left_out(values[:, alive])
            yield Draws(values[: len(self.target.network.sizes)], logs, tosses)

    def solutions(self, key: Any, accepting: bool = False) -> Iterator[tuple[Ints, Floats, Ints]]:
        """For each batch: the solutions in it, their log weights, and how many draws each ends.

        If `accepting`, a solution is kept with a chance of its weight over the upper bound. The
        last array has one more entry, for the end of the batch.
        """
        with ExitStack() as stack:
            completer = _Completer(self.target, stack) if self.target.loose else None
            done = 0
            for values, logs, tosses in self.batches(key):
                kept = tosses < np.exp(logs - self.upper) if accepting else logs > -np.inf
                chosen = np.flatnonzero(kept)
                values = values[:, chosen]
                if completer:
                    possible = completer.complete(values)
                    chosen, values = chosen[possible], values[:, possible]
                yield values, logs[chosen], done + np.append(chosen + 1, len(logs))
                done += len(logs)

    def pilot(self, key: Any) -> Pilot:
        """Try the proposal on draws of its own, for a small share of the budget at most."""
        if self.upper == -math.inf:
            raise self.target.unsatisfiable()
        found, spent = [], 0.0
        for _, logs, ends in self.solutions(keys.derived(key, 1)):
            found.append(logs)
            draws, hits = int(ends[-1]), sum(map(len, found))
            spent = draws * self.work + hits * WORK_PER_COMPLETION * bool(self.target.loose)
            enough = draws >= PILOT_DRAWS and (hits >= 30 or draws >= 64 * PILOT_DRAWS)
            if enough or spent > shares.PILOT * self.target.budget.work:
                break
        if not hits:
            return Pilot(draws, 0.0, 0.0, 0.0)
        logs = np.concatenate(found)
        acceptance = math.exp(min(float(power_sum(logs)) - math.log(draws) - self.upper, 0.0))
        return Pilot(draws, hits / draws, acceptance, effective_size(logs) / draws)


def effective_size(logs: Floats) -> float:
    """How many exact samples some importance weights are worth, by Kish's formula."""
    if not len(logs):
        return 0.0
    weights = np.exp(logs - logs.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


def tuned(
    factored: Factored, key: Any, ibound: int | None, operator: Operator, iterations: int
) -> tuple[Proposal, Pilot]:
    """A proposal at the i-bound, or else at the one past which elimination would not pay."""
    schemer = Schemer(factored)
    if ibound is not None:
        proposal = Proposal.of(factored, schemer.at(ibound), operator, iterations)
        return proposal, proposal.pilot(key)
    work_per_cell = WORK_PER_CELL * (2 * iterations - 1)
    most = shares.PROPOSAL_ELIMINATION * factored.target.budget.work / work_per_cell
    cells, tried = min(FIRST_CELLS, most), 0
    while True:
        scheme = schemer.within(cells)
        if scheme.ibound > tried:
            proposal = Proposal.of(factored, scheme, operator, iterations)
            pilot, tried = proposal.pilot(key), scheme.ibound
        cells, last = min(GROWTH * cells, most), cells
        is_cheap = shares.TYPICAL_N * proposal.work <= pilot.acceptance * cells * work_per_cell
        if cells == last or not scheme.splits or pilot.acceptance > 0.5 or is_cheap:
            return proposal, pilot


def allowance(target: Target, n: int) -> float:
    """The work that n samples may take. Many samples are not refused for being many."""
    return target.budget.work * max(1.0, n / shares.TYPICAL_N)


class _Completer:
    """Finds values for the loose variables, with a SAT solver."""

    def __init__(self, target: Target, stack: ExitStack) -> None:
        self.target = target
        self.oracle = stack.enter_context(Oracle(target.cnf, target.budget))
        self.firm = [v for v in target.network.unsettled if v not in target.loose]
        self.known: dict[bytes, bool] = {}

    def complete(self, values: Ints) -> Bools:
        """Which of the assignments `values[variable, i]` some solution agrees with."""
        if len(self.known) > 1 << 16:
            self.known.clear()
        return np.array([self._is_possible(row) for row in values[self.firm].T], bool)

    def _is_possible(self, row: Ints) -> bool:
        if (name := row.tobytes()) not in self.known:
            literals = self.target.cnf.literals
            assumed = [literals[v][value] for v, value in zip(self.firm, row.tolist(), strict=True)]
            self.known[name] = self.oracle.decide(assumed, "completing the projected samples")
            # Many samples are not refused for being many.
            self.oracle.meter.spent -= self.known[name] * self.target.budget.work / shares.TYPICAL_N
        return self.known[name]
