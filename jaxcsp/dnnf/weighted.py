"""A circuit whose leaves are values of a network's variables, and incur its terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxcsp._util.arrays import Floats, Ints, offsets
from jaxcsp.model.circuit import ONE, ZERO, Circuit
from jaxcsp.network import NEUTRAL

NO_VARIABLE = -1


class Leaves:
    """The leaves of a circuit that is yet to be made, after ZERO and ONE."""

    def __init__(self) -> None:
        self.variables, self.values = [NO_VARIABLE] * 2, [0, 0]
        self.terms: list[Sequence[int]] = [(), ()]

    def add(self, variable: int, value: int, terms: Sequence[int] = ()) -> int:
        self.variables.append(variable)
        self.values.append(value)
        self.terms.append(terms)
        return len(self.terms) - 1

    def under(self, circuit: Circuit) -> "Dnnf":
        terms = np.full((max(map(len, self.terms)), len(self.terms)), NEUTRAL, np.int32)
        for leaf, own in enumerate(self.terms):
            terms[: len(own), leaf] = own
        return Dnnf(circuit, np.array(self.variables), np.array(self.values), terms)


@dataclass(frozen=True, eq=False)
class Dnnf:
    """A solution takes one branch at the root, and at each gate that its branches lead to."""

    circuit: Circuit
    variables: Ints
    """For each leaf. One that has none may still have terms."""
    values: Ints
    terms: Ints
    """`[any number, leaf]`"""

    @staticmethod
    def joined(parts: Sequence["Dnnf"]) -> "Dnnf | None":
        """The product of some that share no variable."""
        if len(parts) <= 1:
            return parts[0] if parts else None
        circuits = [part.circuit for part in parts]
        leaves = offsets(each.leaves for each in circuits)
        gates = leaves[-1] + offsets(each.gates for each in circuits)
        operands, heights, roots = [], [], []
        for circuit, leaf, gate in zip(circuits, leaves, gates, strict=False):
            number = np.r_[ZERO, ONE, leaf + 2 : leaf + circuit.leaves, gate : gate + circuit.gates]
            operands.append(number[circuit.operands])
            heights.append(circuit.heights)
            roots.append(number[circuit.root])
        top, more = max(len(each.starts) for each in circuits), np.arange(len(parts))
        operands.append(np.array([roots, [ONE, *gates[-1] + more[:-1]], 0 * more, 0 * more]))
        heights.append(top + more)
        whole = np.concatenate(operands, axis=1), np.concatenate(heights), gates[-1] + more[-1]
        rows = max(len(part.terms) for part in parts)
        return Dnnf(
            Circuit.of(int(leaves[-1]), *whole),
            np.concatenate([part.variables for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.hstack([np.pad(p.terms, ((0, rows - len(p.terms)), (0, 0))) for p in parts]),
        )

    @cached_property
    def leaves_of(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for leaf, variable in enumerate(self.variables.tolist()):
            if variable != NO_VARIABLE:
                found.setdefault(variable, []).append(leaf)
        return found

    def count(self) -> int:
        return self.circuit.count()

    def _logs(self, logs: Floats, evidence: Mapping[int, Floats]) -> Floats:
        leaves = logs[self.terms].sum(axis=0)
        leaves[ZERO] = -np.inf
        for variable, own in evidence.items():
            mine = self.leaves_of.get(variable, [])
            leaves[mine] += own[self.values[mine]]
        return self.circuit.upward(leaves, lambda a, b, c, d: np.logaddexp(a + b, c + d))

    def log_z(self, logs: Floats, evidence: Mapping[int, Floats]) -> float:
        return float(self._logs(logs, evidence)[self.circuit.root])

    def chances(self, logs: Floats, evidence: Mapping[int, Floats]) -> Floats:
        """`[2, gate]`: the log probability of each branch, given its gate."""
        values, operands = self._logs(logs, evidence), self.circuit.operands
        totals = values[self.circuit.leaves :]
        return (
            values[operands[::2]] + values[operands[1::2]] - np.where(totals > -np.inf, totals, 0)
        )

    def flows(self, chances: Floats) -> Floats:
        """For each leaf but ONE, the probability that a draw has it."""
        circuit, shares = self.circuit, np.exp(chances).repeat(2, axis=0)
        flows = np.zeros(circuit.size)
        flows[circuit.root] = 1
        for level, operands in reversed(list(circuit.levels())):
            own = shares[:, level.start - circuit.leaves : level.stop - circuit.leaves]
            np.add.at(flows, operands.ravel(), (own * flows[level]).ravel())
        return flows[: circuit.leaves]

    def marginals(self, chances: Floats, sizes: Sequence[int]) -> dict[int, Floats]:
        flows = self.flows(chances)
        return {
            variable: np.bincount(self.values[own], flows[own], sizes[variable]).astype(float)
            for variable, own in self.leaves_of.items()
        }

    def least(self, amounts: Ints) -> tuple[int, dict[int, int]]:
        """The least total of an integer for each term, and a solution that has it."""
        circuit, alive = self.circuit, self.circuit.is_alive
        totals = np.append(amounts[self.terms].sum(axis=0), np.zeros(circuit.gates, amounts.dtype))
        takes_second = np.zeros(circuit.size, bool)
        for level, (a, b, c, d) in circuit.levels():
            first, second = totals[a] + totals[b], totals[c] + totals[d]
            takes_second[level] = ~(alive[a] & alive[b]) | alive[c] & alive[d] & (second < first)
            totals[level] = np.where(takes_second[level], second, first)
        leaves = circuit.descend(lambda gate: bool(takes_second[gate]))
        values = dict(
            zip(self.variables[leaves].tolist(), self.values[leaves].tolist(), strict=True)
        )
        values.pop(NO_VARIABLE, None)
        return int(totals[circuit.root]), values

    def solutions(self, variables: int, chances: Floats) -> tuple[Ints, Floats]:
        """Every possible solution, as values `[variable, solution]`, and its log probability."""
        circuit, possible = self.circuit, chances > -np.inf
        counts = np.ones(circuit.size, np.int64)
        firsts = np.zeros(circuit.size, np.int64)
        for level, (a, b, c, d) in circuit.levels():
            has = possible[:, level.start - circuit.leaves : level.stop - circuit.leaves]
            firsts[level] = has[0] * counts[a] * counts[b]
            counts[level] = firsts[level] + has[1] * counts[c] * counts[d]
        total = int(counts[circuit.root])
        values, logs = np.zeros((variables, total), np.int32), np.zeros(total)
        # Each solution is found by its rank, which a gate divides among its operands.
        whose, ranks, at = np.arange(total), np.arange(total), np.full(total, circuit.root)
        while len(at):
            shown = np.flatnonzero(at < circuit.leaves)
            shown = shown[self.variables[at[shown]] != NO_VARIABLE]
            values[self.variables[at[shown]], whose[shown]] = self.values[at[shown]]
            whose, ranks, at = (each[at >= circuit.leaves] for each in (whose, ranks, at))
            side, gates = (ranks >= firsts[at]).astype(int), at - circuit.leaves
            np.add.at(logs, whose, chances[side, gates])
            left, right = (circuit.operands[2 * side + which, gates] for which in (0, 1))
            ranks = np.concatenate(np.divmod(ranks - side * firsts[at], counts[right]))
            whose, at = np.tile(whose, 2), np.concatenate([left, right])
        return values, logs
