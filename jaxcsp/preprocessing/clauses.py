"""A network's clauses over two-valued variables, in the form that the steps work on."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from jaxcsp.network import Clause, Constraint, Network, Table
from jaxcsp.network.layers import few_clauses
from jaxcsp.network.simplify import simplify

Literal = int
"""Twice a variable, plus the value that makes it true. So `literal ^ 1` is its negation."""
Literals = frozenset[Literal]

WORK_PER_LITERAL = 1500
"""Of reading the clauses and writing them back."""
SMALL_GATE = 4
"""A hard table of no more variables is read as clauses, unless it is part of a word's circuit."""


class Clauses:
    """Distinct clauses, each with its rule, and the other constraints. A step changes them."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.rules: dict[Literals, int] = {}
        self.others: list[Constraint] = []
        self._originals: dict[Literals, Clause] = {}
        is_boolean = {v for v, size in enumerate(network.sizes) if size == 2}.issuperset
        for each in network.constraints:
            if isinstance(each, Clause) and is_boolean(each.scope):
                literals = _literals(zip(each.scope, each.masks, strict=False))
                self.rules[literals], self._originals[literals] = each.rule, each
            elif is_gate(each, network) and isinstance(each, Table):
                for path in few_clauses(each, network.sizes, range(len(each.scope))) or ():
                    self.rules[_literals((each.scope[at], mask) for at, mask in path)] = each.rule
            else:
                self.others.append(each)

    @property
    def size(self) -> int:
        return sum(map(len, self.rules))

    def occurrences(self, variables: Collection[int]) -> dict[Literal, dict[Literals, None]]:
        """The clauses of each literal of some variables."""
        found: dict[Literal, dict[Literals, None]] = {
            literal: {} for variable in variables for literal in (2 * variable, 2 * variable + 1)
        }
        for clause in self.rules:
            for literal in clause:
                if literal in found:
                    found[literal][clause] = None
        return found

    def free(self, variables: Iterable[int]) -> list[int]:
        """Those that are two-valued, and in no other constraint."""
        tied = {variable for each in self.others for variable in each.scope}
        return [v for v in sorted(variables) if self.network.sizes[v] == 2 and v not in tied]

    def without(self, gone: Collection[int]) -> Network:
        """The network that these constraints make. The variables that are `gone` are in none."""
        network, originals, lost = self.network, self._originals, set(gone)
        clauses = [originals.get(each) or _clause(each, rule) for each, rule in self.rules.items()]
        network = replace(
            network,
            sizes=[1 if v in gone else size for v, size in enumerate(network.sizes)],
            constraints=[*clauses, *self.others],
            # A variable that is gone looks settled, and what it helped to define would too.
            inputs={v: own for v, own in network.inputs.items() if lost.isdisjoint(own)},
        )
        return simplify(network) if any(len(clause) < 2 for clause in self.rules) else network


def is_gate(constraint: Constraint, network: Network) -> bool:
    scope = constraint.scope
    return (
        isinstance(constraint, Table)
        and 0 < len(scope) <= SMALL_GATE
        and not constraint.is_soft
        and all(network.sizes[v] == 2 and v not in network.significance for v in scope)
    )


def _literals(pairs: Iterable[tuple[int, int]]) -> Literals:
    return frozenset([2 * variable + (mask >> 1) for variable, mask in pairs if mask])


def _clause(literals: Literals, rule: int) -> Clause:
    ordered = sorted(literals)
    return Clause(tuple([x >> 1 for x in ordered]), tuple([1 << (x & 1) for x in ordered]), rule)
