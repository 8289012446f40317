"""Hard constraints as clauses, in the direct encoding (Walsh, 2000): a literal for each value.

A solver needs only the same solutions, and small clauses that propagate well. A model counter needs
the same number of them too. So `Cnf` and `ParsimoniousCnf` differ in their auxiliary variables.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, compress

import numpy as np

from jaxcsp._util.arrays import Ints
from jaxcsp.network.constraints import (
    FORBIDDEN,
    NEUTRAL,
    AllDifferent,
    Clause,
    Constraint,
    Linear,
    Table,
    mask_of,
    members,
)
from jaxcsp.network.layers import UNSETTLED, Layers, Path, few_clauses, layered
from jaxcsp.network.network import Network
from jaxcsp.sat.adders import binary_sum

MOST_PAIRWISE = 32
MOST_MOVES = 50_000
"""A sum propagates best as an automaton, which is worth up to this many clauses."""


class _Direct:
    """Clauses in DIMACS numbering. `literals[variable][value]` is true when it has that value."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = sizes
        self.top = 0
        self.clauses: list[list[int]] = []
        self.literals = [self._variable(size) for size in sizes]

    def fresh(self) -> int:
        self.top += 1
        return self.top

    def _variable(self, size: int) -> list[int]:
        return [-self.fresh(), self.top] if size == 2 else [self.fresh() for _ in range(size)]

    def any_of(self, variable: int, mask: int) -> list[int]:
        """Literals of which one is true exactly when the variable's value is in the mask."""
        literals = self.literals[variable]
        missing = ~mask & (1 << len(literals)) - 1
        if missing.bit_count() == 1:
            return [-literals[missing.bit_length() - 1]]
        if len(literals) <= 16:  # for which NumPy costs more than it saves
            return [literal for value, literal in enumerate(literals) if mask >> value & 1]
        return list(compress(literals, members(mask, len(literals)).tolist()))

    def _excluding(self, scope: Sequence[int], paths: Iterable[Path]) -> Iterator[list[int]]:
        for path in paths:
            yield [one for at, mask in path for one in self.any_of(scope[at], mask)]


class ParsimoniousCnf(_Direct):
    """Hard tables, with one model for each solution. The values' literals are numbered first."""

    def __init__(self, sizes: Sequence[int], tables: Iterable[Table]) -> None:
        super().__init__(sizes)
        for literals in self.literals:
            if len(literals) != 2:
                self.clauses += [list(literals), *self._at_most_one(literals)]
        for table in tables:
            self.clauses += self._table(table)

    def _at_most_one(self, literals: Sequence[int]) -> Iterator[list[int]]:
        if len(literals) <= MOST_PAIRWISE:
            yield from ([-a, -b] for a, b in combinations(literals, 2))
            return
        earlier = literals[0]  # True exactly when one of the literals so far is.
        for literal in literals[1:]:
            either = self.fresh()
            yield from ([-earlier, -literal], [-either, earlier, literal])
            yield from ([either, -earlier], [either, -literal])
            earlier = either

    def _table(self, table: Table) -> Iterator[list[int]]:
        if table.default != FORBIDDEN:
            for row in table.rows[table.terms == FORBIDDEN].tolist():
                yield [-self.literals[v][value] for v, value in zip(table.scope, row, strict=True)]
        elif (table.terms == FORBIDDEN).all():
            yield []
        elif table.scope:
            paths = layered(table, self.sizes, table.scope).clauses()
            yield from self._excluding(table.scope, paths)


class Cnf(_Direct):
    """A network for a SAT solver. Auxiliary variables are not determined: count over `literals`.

    With `switches`, a rule applies only under the assumption `switch[rule]`, its selector.
    """

    def __init__(self, network: Network, switches: bool = False) -> None:
        super().__init__(network.sizes)
        self.switch = [self.fresh() for _ in network.rules] if switches else []
        for constraint in network.constraints:
            optional = switches and constraint.rule >= 0 and constraint.defines < 0
            unless = [-self.switch[constraint.rule]] if optional else []
            self.clauses += [clause + unless for clause in self.encode(constraint)]

    def _variable(self, size: int) -> list[int]:
        literals = super()._variable(size)
        if size != 2:
            self.clauses += [literals, *self._at_most_one(literals)]
        return literals

    def _at_most_one(self, literals: Sequence[int]) -> Iterator[list[int]]:
        """Pairwise, in groups of five that each hand on whether a literal was true so far."""
        group: list[int] = []
        for literal in literals:
            if len(group) == 5:
                seen = self.fresh()
                yield from ([-a, -b] for a, b in combinations([*group, -seen], 2))
                group = [seen]
            group.append(literal)
        yield from ([-a, -b] for a, b in combinations(group, 2))

    def encode(self, constraint: Constraint) -> Iterator[list[int]]:
        """The clauses of one constraint. The caller adds them."""
        if isinstance(constraint, Clause):
            literals = zip(constraint.scope, constraint.masks, strict=True)
            yield [literal for part in literals for literal in self.any_of(*part)]
        elif isinstance(constraint, AllDifferent):
            yield from self._all_different(constraint)
        elif not constraint.scope:
            if isinstance(constraint, Table) and constraint.dense(self.sizes) == FORBIDDEN:
                yield []
        elif isinstance(constraint, Linear) and most_moves(constraint) > MOST_MOVES:
            yield from binary_sum(constraint, self.literals, self.fresh)
        elif isinstance(constraint, Linear):
            yield from self._automaton(layered(constraint, self.sizes, constraint.scope))
        elif constraint.is_hard:
            yield from self._table(constraint)

    def _table(self, table: Table) -> Iterator[list[int]]:
        paths = few_clauses(table, self.sizes, range(len(table.scope)))
        if paths is None:
            terms, default = np.minimum(table.terms, NEUTRAL), min(table.default, NEUTRAL)
            hard = Table(table.scope, table.rows, terms, default)
            yield from self._automaton(layered(hard, self.sizes, table.scope))
        else:
            yield from self._excluding(table.scope, paths)

    def _automaton(self, layers: Layers) -> Iterator[list[int]]:
        left: list[list[int]] = [[]]  # for each state, the literals that say it is not reached
        for index, outcomes in enumerate(layers.outcomes()):
            later = layers.moves[index + 1 : index + 2]
            reached = [self.fresh() for _ in range(len(later[0]) if later else 0)]
            literals = self.literals[layers.scope[index]]
            for state, allowed in enumerate(outcomes != FORBIDDEN):
                if not allowed.all():
                    yield [*left[state], *self.any_of(layers.scope[index], mask_of(allowed))]
            for state, value in np.argwhere(outcomes == UNSETTLED).tolist():
                yield [*left[state], -literals[value], reached[layers.moves[index][state, value]]]
            left = [[-literal] for literal in reached]

    def _all_different(self, constraint: AllDifferent) -> Iterator[list[int]]:
        takers: dict[int, list[int]] = {}
        for variable, symbols in zip(constraint.scope, constraint.symbols, strict=True):
            for symbol, literal in zip(symbols.tolist(), self.literals[variable], strict=True):
                takers.setdefault(symbol, []).append(literal)
        # Clause learning cannot count pigeons, so it is told what counting shows.
        if len(takers) < len(constraint.scope):
            yield []
        for literals in takers.values():
            yield from self._at_most_one(literals)
            if len(takers) == len(constraint.scope):
                yield list(literals)

    def values(self, model: Sequence[int]) -> Ints:
        """Each network variable's value in a solver's model."""
        true = set(model)
        chosen = (next((i for i, one in enumerate(own) if one in true), 0) for own in self.literals)
        return np.fromiter(chosen, np.int64, len(self.literals))


def most_moves(linear: Linear) -> int:
    """An upper bound on the size of a sum's automaton."""
    moves, states, span = 0, 1, 1
    for amounts in linear.amounts:
        moves += states * len(amounts)
        span += int(np.ptp(amounts))
        states = min(states * len(np.unique(amounts)), span)
    return moves
