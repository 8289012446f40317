"""Yes-or-no questions about a network, put to MiniSat (Eén and Sörensson, 2003)."""

import math
from collections.abc import Iterable, Sequence
from types import TracebackType
from typing import Any

from jaxcsp._util.arrays import Ints
from jaxcsp.budget import Budget, Meter, optional, report, shares
from jaxcsp.network.constraints import Clause
from jaxcsp.network.network import Network
from jaxcsp.sat.cnf import Cnf

WORK_PER_PROPAGATION = 150
WORK_PER_CONFLICT = 20_000
WORK_PER_QUESTION, WORK_PER_VARIABLE = 30_000, 30
"""What a question costs on this side, and a solution for each variable of the clauses."""
SLICE = shares.DEFINABILITY_QUESTION
"""After so much work, the solver hands back to Python, which may raise Ctrl-C."""


class Oracle:
    """An incremental solver over `cnf`. Its limits are counted, so outcomes repeat.

    Every question is charged to `meter`: the one that is given, or a new one for a budget.
    """

    def __init__(self, cnf: Cnf, budget: Budget | Meter) -> None:
        # Glucose looks at its limits only when it restarts, and on a product it may never do so.
        from pysat.solvers import Minisat22

        self.cnf = cnf
        self.meter = budget if isinstance(budget, Meter) else Meter(budget)
        self.spent = 0.0
        """The solver's own work so far. Learning from conflicts is much of it."""
        self.solver: Any = Minisat22()
        """For adding clauses and reading answers. Its own ways to search cannot be interrupted."""
        self.solver.append_formula(cnf.clauses)
        self.solver.add_clause([cnf.fresh()])  # so that it knows of every variable

    def __enter__(self) -> "Oracle":
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        self.solver.delete()

    def solve(self, assumptions: Sequence[int] = (), work: float = math.inf) -> bool | None:
        """Whether there is a solution; None if that takes more than `work`, or than is left."""
        meter, solver, assumed = self.meter, self.solver, list(assumptions)
        end = self.spent + min(work, meter.left)
        meter.spent += WORK_PER_QUESTION
        while (allowed := min(end - self.spent, SLICE)) > 0:
            # Both limits may be all but reached, so a short allowance may be spent nearly twice.
            solver.prop_budget(int(allowed / WORK_PER_PROPAGATION) + 1)
            solver.conf_budget(int(allowed / WORK_PER_CONFLICT) + 1)
            # Otherwise PySAT keeps the GIL, and on Ctrl-C jumps out of the solver, wrecking it.
            verdict: bool | None = solver.solve_limited(assumed, expect_interrupt=True)
            self._charge()
            if verdict is not None:
                meter.spent += WORK_PER_VARIABLE * self.cnf.top * verdict
                return verdict
            report("solving", meter.spent / meter.budget.work)
        return None

    def decide(self, assumptions: Sequence[int], task: str) -> bool:
        """Whether there is a solution. If what is left does not tell, `TooLarge` names the task."""
        verdict = self.solve(assumptions)
        if verdict is None:
            advice = "raise `effort`, or fix some variables with `given`"
            raise self.meter.budget.refusal(f"{task} needs more effort", advice)
        return verdict

    def implied(self, assumptions: Sequence[int]) -> list[int]:
        """The literals that propagation finds, without those known before any assumption."""
        return self._propagate(assumptions)[1]

    def propagated(self, literal: int) -> list[int]:
        """`implied`, with the literal itself; or nothing, if propagation refutes it."""
        is_possible, literals = self._propagate([literal])
        return [literal, *literals] if is_possible else []

    def _propagate(self, assumptions: Sequence[int]) -> tuple[bool, list[int]]:
        import pysolvers

        # The last argument keeps PySAT from taking over Ctrl-C, which its wrapper has no way to do.
        holds, found = pysolvers.minisat22_propagate(self.solver.minisat, list(assumptions), 0, 0)
        self._charge()
        return bool(holds), found or []

    def _charge(self) -> None:
        counts = self.solver.accum_stats()
        total = WORK_PER_PROPAGATION * counts["propagations"]
        total += WORK_PER_CONFLICT * counts["conflicts"]
        self.meter.spent += total - self.spent
        self.spent = total

    def solution(self) -> Ints:
        """Each network variable's value, after the answer True."""
        return self.cnf.values(self.solver.get_model())

    def core(self) -> list[int]:
        """Some assumptions that clash, after the answer False."""
        return self.solver.get_core() or []

    def minimal_core(self, assumptions: Sequence[int]) -> tuple[list[int], bool] | None:
        """A core, shrunk by deletion, and whether it was shown minimal. None if there is none."""
        if self.solve(assumptions) is not False:
            return None
        suspects, minimal = sorted(self.core()), True
        needed: list[int] = []
        while suspects:
            suspect = suspects.pop()
            verdict = self.solve(needed + suspects)
            if verdict is False:
                core = set(self.core())
                suspects = [other for other in suspects if other in core]
            else:
                needed.append(suspect)
                minimal &= verdict is True
        return sorted(needed), minimal


def determined(network: Network, known: Iterable[int], budget: Budget) -> set[int]:
    """`known`, and the variables that are shown to be functions of them in every solution.

    This is Padoa's test (Lagniez, Lonca and Marquis, 2016): a variable is determined if two
    solutions that agree on what is known cannot differ on it. One that is left out for want of
    effort costs time, never correctness.
    """
    closed = network.functions_of(known)
    if doubtful := [variable for variable in network.unsettled if variable not in closed]:
        meter = Meter(budget.share(shares.DEFINABILITY))
        with optional("Padoa's test", meter):
            _add_determined(Cnf(network), closed, doubtful, meter)
    return closed


def _add_determined(cnf: Cnf, closed: set[int], doubtful: list[int], meter: Meter) -> None:
    shift = cnf.top

    def twin(literal: int) -> int:
        return literal + shift if literal > 0 else literal - shift

    cnf.clauses += [[twin(literal) for literal in clause] for clause in cnf.clauses]
    cnf.top *= 2
    with Oracle(cnf, meter) as oracle:

        def tie(variable: int) -> None:
            oracle.solver.append_formula([[-one, twin(one)] for one in cnf.literals[variable]])

        for variable in closed:
            tie(variable)
        free: set[int] = set()
        for variable in doubtful:
            if variable in free:
                continue
            differ = cnf.fresh()
            oracle.solver.append_formula(
                [[-differ, -one, -twin(one)] for one in cnf.literals[variable]]
            )
            verdict = oracle.solve([differ], shares.DEFINABILITY_QUESTION)
            if verdict is False:
                closed.add(variable)
                tie(variable)
            elif verdict:
                true = set(oracle.solver.get_model())
                free.update(
                    other
                    for other in doubtful
                    if any(one in true and twin(one) not in true for one in cnf.literals[other])
                )


def unsupported(network: Network, budget: Budget) -> list[Clause] | None:
    """Clauses that remove the values which no solution has. None if that takes too much effort."""
    cnf = Cnf(network)
    unseen = {literal for variable in network.unsettled for literal in cnf.literals[variable]}
    with Oracle(cnf, budget) as oracle:
        while unseen:
            wanted, something_new = sorted(unseen), cnf.fresh()
            oracle.solver.add_clause([-something_new, *wanted])
            oracle.solver.set_phases(wanted)
            oracle.meter.spent += 4 * WORK_PER_VARIABLE * cnf.top  # for the work on this side
            verdict = oracle.solve([something_new])
            if verdict is None:
                return None
            if not verdict:
                break
            unseen.difference_update(oracle.solver.get_model())
    return [
        Clause(
            (variable,), (sum(1 << value for value, one in enumerate(own) if one not in unseen),)
        )
        for variable, own in enumerate(cnf.literals)
        if not unseen.isdisjoint(own)
    ]
