"""A part as clauses with one model for each solution, and the leaf that each literal stands for."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.dnnf.weighted import NO_VARIABLE, Leaves
from jaxcsp.model.circuit import ONE
from jaxcsp.network import NEUTRAL, Clause, Constraint, Linear, Table
from jaxcsp.network.constraints import cells
from jaxcsp.network.layers import UNSETTLED, Layers
from jaxcsp.ordering import Part
from jaxcsp.sat.cnf import MOST_MOVES, MOST_PAIRWISE, Cnf, most_moves

MOST_WEIGHED_CELLS = 1 << 12


def is_encodable(part: Part) -> bool:
    """A sum must be small enough for an automaton, and a table of weights for a list of cells."""
    return all(_is_small(each, part.network.sizes) for each in part.constraints)


def is_clausal(part: Part) -> bool:
    """Whether it was as good as a CNF to begin with: Booleans, mostly under clauses."""
    network = part.network
    return all(
        network.sizes[v] == 2 and v not in network.significance for v in part.variables
    ) and 2 * sum(
        isinstance(each, Clause) or len(each.scope) == 1 for each in part.constraints
    ) >= len(part.constraints)


def _is_small(constraint: Constraint, sizes: Sequence[int]) -> bool:
    if isinstance(constraint, Linear):
        return most_moves(constraint) <= MOST_MOVES
    if isinstance(constraint, Table) and constraint.is_soft and len(constraint.scope) > 1:
        listed = len(constraint.terms)
        weighed = cells(constraint.scope, sizes) if constraint.default > NEUTRAL else listed
        return weighed <= MOST_WEIGHED_CELLS
    return True


class _Defined(Cnf):
    """Each auxiliary variable is a function of the variables of its constraint."""

    def _at_most_one(self, literals: Sequence[int]) -> Iterator[list[int]]:
        if len(literals) <= MOST_PAIRWISE:
            yield from ([-a, -b] for a, b in combinations(literals, 2))
            return
        groups = [literals[at::4] for at in range(4)]
        some = [self.fresh() for _ in groups]
        for group, one in zip(groups, some, strict=True):
            yield [-one, *group]
            yield from ([one, -literal] for literal in group)
            yield from self._at_most_one(group)
        yield from self._at_most_one(some)

    def _automaton(self, layers: Layers) -> Iterator[list[int]]:
        first = self.top + 1
        yield from super()._automaton(layers)
        # A state is reached only by some move: the states were numbered layer by layer.
        before: list[int] = []
        for index, outcomes in enumerate(layers.outcomes()[:-1]):
            reached = list(range(first, first := first + len(layers.moves[index + 1])))
            for value, literal in enumerate(self.literals[layers.scope[index]]):
                sources: list[list[int]] = [[] for _ in reached]
                for state in np.flatnonzero(outcomes[:, value] == UNSETTLED).tolist():
                    sources[layers.moves[index][state, value]].append(state)
                for target, states in zip(reached, sources, strict=True):
                    if index or not states:
                        yield [-target, -literal, *(before[state] for state in states)]
            before = reached


@dataclass(frozen=True, eq=False)
class Encoding:
    """Literal 2v + b says that variable v of the clauses is b."""

    clauses: Ints
    """Their literals, and after each clause -1."""
    is_hidden: Bools
    leaf: Ints
    """For each literal."""
    leaves: Leaves

    @staticmethod
    def of(part: Part, hidden: Collection[int]) -> "Encoding":
        cnf = _Defined(part.network.restricted(set(part.variables), []))
        leaves, sizes = Leaves(), part.network.sizes
        leaf: dict[int, int] = {}
        unseen = [one for variable in hidden for one in cnf.literals[variable]]
        if any(sizes[variable] > MOST_PAIRWISE for variable in hidden):
            unseen += range(1, cnf.top + 1)  # until those that are shown have been taken out again
        unary: dict[int, list[Ints]] = {}
        is_boolean = all(sizes[variable] == 2 for variable in part.variables)
        for constraint in part.constraints:
            if is_boolean and isinstance(constraint, Clause) and {1, 2} >= {*constraint.masks}:
                masks = zip(constraint.scope, constraint.masks, strict=True)  # the quick way
                cnf.clauses.append([cnf.literals[v][mask >> 1] for v, mask in masks])
                continue
            first = cnf.top + 1
            cnf.clauses += cnf.encode(constraint)
            if cnf.top >= first and any(variable in hidden for variable in constraint.scope):
                unseen += range(first, cnf.top + 1)
            if not (isinstance(constraint, Table) and constraint.is_soft):
                continue
            if len(constraint.scope) == 1:
                unary.setdefault(constraint.scope[0], []).append(constraint.dense(sizes))
                continue
            for row, term in _weighed_cells(constraint, sizes):
                values = [cnf.literals[v][at] for v, at in zip(constraint.scope, row, strict=True)]
                one = cnf.fresh()
                cnf.clauses += [[one, *(-each for each in values)], *([-one, x] for x in values)]
                leaf[one] = leaves.add(NO_VARIABLE, 0, [term])
        for variable in part.variables:
            for value, one in enumerate(() if variable in hidden else cnf.literals[variable]):
                terms = [int(own[value]) for own in unary.get(variable, ()) if own[value] > NEUTRAL]
                leaf[one] = leaves.add(variable, value, terms)
        signed = np.fromiter(chain.from_iterable([*each, 0] for each in cnf.clauses), np.int32)
        numbers, is_hidden = np.full(2 * cnf.top, ONE, np.int32), np.zeros(cnf.top, bool)
        shown = _literals(np.array(list(leaf), int))
        numbers[shown] = list(leaf.values())
        is_hidden[np.abs(np.array(unseen, int)) - 1] = True
        is_hidden[shown >> 1] = False
        return Encoding(np.where(signed, _literals(signed), -1), is_hidden, numbers, leaves)

    def refutes(self, leaves: Sequence[int]) -> bool:
        """Whether the solution that has these leaves makes every literal of some clause false."""
        is_true = np.isin(self.leaf, leaves) & (self.leaf != ONE)
        is_false = is_true[np.arange(len(is_true)) ^ 1] | (self.leaf != ONE) & ~is_true
        ends = np.flatnonzero(self.clauses < 0)
        open_so_far = np.cumsum(~np.append(is_false, True)[self.clauses])
        return bool((np.diff(open_so_far[ends], prepend=0) == 0).any())


def _literals(signed: Ints) -> Ints:
    return np.asarray(2 * (np.abs(signed) - 1) + (signed > 0))


def _weighed_cells(table: Table, sizes: Sequence[int]) -> Iterator[tuple[list[int], int]]:
    rows, terms = table.rows, table.terms
    if table.default > NEUTRAL:
        dense = table.dense(sizes)
        rows, terms = np.argwhere(dense > NEUTRAL), dense[dense > NEUTRAL]
    return zip(rows[terms > NEUTRAL].tolist(), terms[terms > NEUTRAL].tolist(), strict=True)
