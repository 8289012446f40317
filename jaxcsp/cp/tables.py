"""Relations and automata, as the solver's tables."""

import math
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from jaxcsp._util.arrays import Ints, exact_array
from jaxcsp.cp.program import Program, Sum, numbers, repeated
from jaxcsp.model import Domain
from jaxcsp.model.operators import Automaton
from jaxcsp.model.relation import Relation

MOST_CELLS = 1 << 14
"""A relation with more combinations than this, and than a few times its rows, is left sparse."""
FEW_LEVELS = 16
"""A cost with no more values gets clauses for each."""


def listed(program: Program, columns: Sequence[Sum], rows: Ints, allowed: bool = True) -> None:
    """Allow just some rows, or all but those."""
    if len(rows):
        named, values = repeated("exprs", map(program.named, columns)), rows.ravel().tolist()
        program.add("table", f"{named} values:{numbers(values)} negated:{int(not allowed)}")
    elif allowed:
        program.clause([])


def tabled(
    program: Program, columns: Sequence[Sum], domains: Sequence[Domain], values: Ints, is_cost: bool
) -> Sum:
    """A function, given its value on `every_row`. A cost may come out higher than it is."""
    distinct = np.unique(values).tolist()
    if len(distinct) == 1:
        return Sum.constant(distinct[0])
    if len(columns) == 1:
        # Linear in the values' literals, which gives the linear relaxation all there is to know.
        parts = (
            (value - distinct[0], Sum.of_literal(program.equals(columns[0], at)))
            for at, value in zip(domains[0], values.tolist(), strict=True)
            if value != distinct[0]
        )
        total = Sum.of(parts, distinct[0])
        return Sum(total.terms, total.offset, distinct[0], distinct[-1])
    if is_cost and len(distinct) <= FEW_LEVELS:
        return _at_least(program, columns, domains, values.reshape([x.size for x in domains]))
    result = program.variable(Domain.of(distinct).intervals)
    listed(program, [*columns, result], np.column_stack([every_row(domains), values]))
    return result


def _at_least(
    program: Program, columns: Sequence[Sum], domains: Sequence[Domain], costs: Ints
) -> Sum:
    """A literal for each step up in cost. Without it, some cheaper value must support the others.

    So a core of these literals prunes as arc consistency does, which the solver's tables miss.
    """
    literals = [
        np.array([program.equals(column, value) for value in domain])
        for column, domain in zip(columns, domains, strict=True)
    ]
    levels, steps, below = np.unique(costs).tolist(), [], program.true
    for lower, level in pairwise(levels):
        reached = program.boolean()
        program.clause([~reached, below])
        for axis, own in enumerate(literals):
            others = product(*((~each).tolist() for each in literals if each is not own))
            lines = np.moveaxis(costs < level, axis, -1).reshape(-1, len(own))
            for unless, is_cheaper in zip(others, lines, strict=True):
                if not is_cheaper.all():
                    program.clause([reached, *unless, *own[is_cheaper].tolist()])
        steps.append((level - lower, Sum.of_literal(below := reached)))
    return Sum.of(steps, levels[0])


def looked_up(
    program: Program,
    relation: Relation,
    columns: Sequence[Sum],
    domains: Sequence[Domain],
    is_cost: bool = False,
) -> Sum:
    if math.prod(domain.size for domain in domains) <= max(MOST_CELLS, 4 * len(relation.rows)):
        return tabled(program, columns, domains, relation(*every_row(domains).T), is_cost)
    matches: dict[int, list[int]] = {}
    wild = np.zeros(relation.rows.shape, bool) if relation.wild is None else relation.wild
    for row, free, value in zip(
        relation.rows.tolist(), wild, relation.values.tolist(), strict=True
    ):
        cells = (program.equals(columns[at], row[at]) for at in np.flatnonzero(~free).tolist())
        matches.setdefault(value - relation.default, []).append(program.all(cells))
    parts = ((extra, Sum.of_literal(program.any(rows))) for extra, rows in matches.items())
    total = Sum.of(parts, relation.default)
    return Sum(total.terms, total.offset, *relation.bounds) if total.terms else total


def every_row(domains: Sequence[Domain]) -> Ints:
    axes = np.meshgrid(*(domain.values for domain in domains), indexing="ij")
    return np.column_stack([axis.ravel() for axis in axes])


def accepted(program: Program, automaton: Automaton, symbols: Sequence[Sum]) -> int:
    """The literal that says whether an automaton accepts."""
    moves = [(at, *move) for at, own in enumerate(automaton.moves) for move in own.items()]
    if not moves:
        return program.true if not symbols and 0 in automaton.accepting else ~program.true
    rows = exact_array([cell for move in moves for cell in move]).reshape(-1, 3)
    step, state = Relation(rows[:, :2], rows[:, 2], -1), Sum.constant(0)
    for symbol in symbols:
        domains = [Domain(((each.lo, each.hi),)) for each in (state, symbol)]
        state = looked_up(program, step, [state, symbol], domains)
    return program.test(state, Domain.of(automaton.accepting).intervals)
