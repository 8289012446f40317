"""Rows from the SAT oracle. Nothing is contracted, so the model need not compile."""

from collections.abc import Sequence
from hashlib import blake2b
from random import Random

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.budget import shares
from jaxcsp.covering.columns import Column, whole
from jaxcsp.covering.repair import DeadEnd, Repair
from jaxcsp.covering.solutions import Row, Solutions
from jaxcsp.lowering import Lowered, Problem, lower
from jaxcsp.model import Expr, Variable
from jaxcsp.sampling.samples import Samples, decoded
from jaxcsp.sat.cnf import Cnf
from jaxcsp.sat.oracle import Oracle

VARIED = 128
"""So many solutions show most combinations to be feasible."""
WORK_PER_VARIABLE, WORK_PER_ASSUMPTION = 120, 60
BYTES_PER_LITERAL = 100
"""Of a row, which is a Python set."""


def hard_rules(problem: Problem, columns: Sequence[Column] = ()) -> Lowered:
    """The problem without its weights and stages. Its probes are the columns and their guards."""
    problem = whole(problem)
    model = problem.model
    model.weights, model.stages, model.sigma = [w for w in model.weights if w.forbids], [], 1.0
    probes: list[Expr] = []
    for each in columns:
        probes += [each.among([x]) for x in each.values.tolist()] if each.is_sparse else [each.expr]
        probes += [] if each.present is None else [each.present]
    variables = [probe.number for probe in probes if isinstance(probe, Variable)]
    return lower(problem, probes=probes, whole=variables)


def encoded(lowered: Lowered, columns: Sequence[Column]) -> tuple[Cnf, list[int]]:
    """The clauses, and a literal for each value of each column."""
    cnf = Cnf(lowered.network)
    true = cnf.fresh()
    cnf.clauses.append([true])

    def literals_of(variable: int | None, values: Ints) -> dict[int, int]:
        own = [true] if variable is None else cnf.literals[variable]
        return dict(zip(values.tolist(), own, strict=True))

    def both(a: int, b: int) -> int:
        gate = cnf.fresh()
        cnf.clauses += [[-gate, a], [-gate, b], [gate, -a, -b]]
        return gate

    probes, literals = (literals_of(*probe) for probe in lowered.probes), []
    for column in columns:
        if column.is_sparse:
            own = [next(probes).get(1, -true) for _ in column.values]
        else:
            known = next(probes)
            own = [known.get(value, -true) for value in column.values.tolist()]
        if column.present is not None:
            present = next(probes).get(1, -true)
            own = [*(both(literal, present) for literal in own), -present]
        literals += own
    return cnf, literals


class Solver(Solutions):
    """Each item is a literal, and a row keeps the set of all its true literals."""

    def __init__(
        self, lowered: Lowered, oracle: Oracle, literals: list[int], random: np.random.Generator
    ) -> None:
        """The oracle has just found a solution."""
        self.lowered, self.oracle, self.random = lowered, oracle, random
        self.meter, self.top = oracle.meter, oracle.cnf.top
        self.row_bytes = BYTES_PER_LITERAL * self.top
        self._implied: dict[int, frozenset[int]] = {}
        self._consequences: dict[int, tuple[Bools, Bools]] = {}
        self._seen = [self._solution()]
        self._always = self._refute_unseen(np.array(literals, np.int64))
        self._merge(literals)
        self.item_of = {literal: item for item, literal in enumerate(self.literals.tolist())}
        open_clauses = filter(self._always.isdisjoint, oracle.cnf.clauses)
        noise = Random(int(random.integers(1 << 63))).random
        self.repair = Repair(open_clauses, self.implied, self.item_of, noise, self.meter)

    def _refute_unseen(self, literals: Ints) -> set[int]:
        """Find a solution with each literal, or a proof. Return the negations of those refuted."""
        solver, always = self.oracle.solver, set()
        unseen = np.unique(np.append(literals, -literals))
        while len(unseen := unseen[self._seen[-1][abs(unseen) - 1] != unseen]):
            self._lean(unseen)
            while len(unseen) and not self._decide([first := int(unseen[0])]):
                solver.add_clause([-first])
                always.add(-first)
                unseen = unseen[1:]
            if len(unseen):
                self._seen[VARIED:] = [self._solution()]
        return always

    def _merge(self, literals: list[int]) -> None:
        """Two literals that propagate to the same set imply each other."""
        groups: dict[bytes, int] = {}
        leaders: list[int] = []
        merged = []
        for literal in literals:
            if -literal in self._always:
                merged.append(-1)
                continue
            implied = [] if literal in self._always else self.oracle.implied([literal])
            key = blake2b(np.sort(np.array(implied, np.int64)).tobytes(), digest_size=16).digest()
            merged.append(groups.setdefault(key, len(groups)))
            if len(groups) > len(leaders):
                leaders.append(literal)
        self.literals, self.merged = np.array(leaders, np.int64), np.array(merged, np.intp)
        self.size, self._variables = len(leaders), abs(self.literals) - 1

    def _decide(self, assumptions: list[int]) -> bool:
        self.meter.spent += WORK_PER_ASSUMPTION * len(assumptions)
        return self.oracle.decide(assumptions, "finding the feasible combinations")

    def _lean(self, literals: Ints) -> None:
        """Have the solver try these literals first, and other values at random."""
        phases = np.arange(1, self.top + 1) * (2 * self.random.integers(2, size=self.top) - 1)
        literals = self.random.permutation(literals)
        phases[abs(literals) - 1] = literals
        self.oracle.solver.set_phases(phases.tolist())

    def _solution(self) -> Ints:
        self.meter.spent += WORK_PER_VARIABLE * self.top
        return np.array(self.oracle.solver.get_model(), np.int32)

    def _items(self, solution: Ints) -> Bools:
        return np.asarray(solution[self._variables] == self.literals)

    def _row(self) -> Row:
        solution = self._solution()
        return Row(self._items(solution), set(solution.tolist()))

    def implied(self, literal: int) -> frozenset[int]:
        """The literal and what it propagates to; or nothing, if that is a conflict."""
        if (known := self._implied.get(literal)) is None:
            known = self._implied[literal] = frozenset(self.oracle.propagated(literal))
        return known

    def varied(self) -> Bools:
        for _ in range(min(VARIED, 2 * self.size)):
            self._lean(self.literals[:0])
            if self.oracle.solve([], shares.COVER_QUESTION):
                self._seen.append(self._solution())
        seen, self._seen = self._seen, []
        return np.array([self._items(solution) for solution in seen])

    def witnesses(self, required: Sequence[int], wanted: Ints) -> tuple[Bools, Ints]:
        assumed, literals = self.literals[list(required)].tolist(), self.literals[wanted]
        self._lean(literals)
        for refuted, literal in enumerate(literals.tolist()):
            if self._decide([*assumed, literal]):
                return self._items(self._solution())[None], wanted[:refuted]
        return np.zeros((0, self.size), bool), wanted

    def consequences(self, item: int) -> tuple[Bools, Bools]:
        if item not in self._consequences:
            implied, item_of = self.implied(int(self.literals[item])), self.item_of
            come, gone = np.zeros((2, self.size), bool)
            come[[item, *(item_of[each] for each in implied if each in item_of)]] = True
            gone[[item_of[-each] for each in implied if -each in item_of]] = True
            self._consequences[item] = come, gone
        return self._consequences[item]

    def having(self, required: Sequence[int], wanted: Sequence[int]) -> list[Row]:
        needed, wishes = (self.literals[list(each)].tolist() for each in (required, wanted))
        self._lean(self.literals[list(wanted)])
        while wishes:
            self.meter.spent += WORK_PER_ASSUMPTION * len(wishes)
            verdict = self.oracle.solve(needed + wishes, shares.COVER_QUESTION)
            if verdict:
                return [self._row()]
            if verdict is None:
                del wishes[len(wishes) // 2 :]
            else:
                core = set(self.oracle.core())
                wishes.remove(next(filter(core.__contains__, reversed(wishes))))
        self._decide(needed)
        return [self._row()]

    def nearest(self, row: Row, required: Sequence[int], losses: Ints, most: int) -> Row | None:
        needed = [self.literals.item(item) for item in required]
        try:
            if (repaired := self.repair(row.rest, needed, losses, most)) is None:
                return None
        except DeadEnd:
            self.meter.spent += WORK_PER_VARIABLE * self.top
            self.oracle.solver.set_phases(list(row.rest))
            return self._row() if self.oracle.solve(needed, shares.COVER_QUESTION) else None
        items, item_of = row.items.copy(), self.item_of
        for literal in repaired[1]:
            if literal in item_of:
                items[item_of[literal]] = True
            if -literal in item_of:
                items[item_of[-literal]] = False
        return Row(items, repaired[0])

    def samples(self, rows: Sequence[Row]) -> Samples:
        literals = self.oracle.cnf.literals
        flat = np.array([literal for own in literals for literal in own], np.int64)
        places = np.array([place for own in literals for place in range(len(own))], np.int64)
        values = np.empty((len(literals), len(rows)), np.int64)
        for at, row in enumerate(rows):
            true = np.zeros(2 * self.top + 1, bool)  # Negative literals count from its end.
            true[np.fromiter(row.rest, np.int64)] = True
            values[:, at] = places[true[flat]]
        return decoded(self.lowered, values)
