"""Least costs, and the solutions near them, from a contraction that has the costs as terms."""

import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from jaxcsp._util.arrays import Floats, Ints, distinct_rows, exact_dtype, offsets
from jaxcsp.aomdd.chains import near_optimum, projected
from jaxcsp.aomdd.diagram import IDLE, Bucket, Demand, Diagram, reduced
from jaxcsp.aomdd.race import run_alone
from jaxcsp.budget import Budget
from jaxcsp.exact.contraction import Contraction
from jaxcsp.network import Network, Table
from jaxcsp.ordering.path import Scope
from jaxcsp.tensor.dense import Dense, Slice

LEAST_PLACES = 36


def _costs(network: Network) -> Ints:
    """Each term's cost, in a type that holds any total. No table has a negative cost."""
    costs = network.terms.cost.copy()
    costs[list(network.constant)] = 0
    return np.append(costs, 0).astype(
        exact_dtype(int(np.abs(costs).max()) * (len(network.constraints) + 1))
    )


def penalties(network: Network, logs: Floats) -> Ints:
    """An integer for each term. Their totals order solutions by cost, and then by falling weight.

    Log weights are rounded to as many binary places as leave min-sum in 64 bits, but never to fewer
    than `LEAST_PLACES`.
    """
    costs, tables = _costs(network), len(network.constraints) + 1
    logs = np.append(logs, 0.0)
    top = float(np.abs(logs).max())
    total_cost = sum(
        int(costs[np.append(each.terms, each.default)].max())
        for each in network.constraints
        if isinstance(each, Table)
    )
    room = 52 - (total_cost + 1).bit_length() - tables.bit_length() - math.frexp(top)[1]
    scale = 1 << max(room, LEAST_PLACES)
    distinct, places = np.unique(logs, return_inverse=True)
    rounded = np.array([round(Fraction(log) * scale) for log in distinct.tolist()], object)
    unit = tables * (rounded[-1] - rounded[0]) + 1  # more than all the weights can make up for
    amounts = costs.astype(object) * unit - rounded[places]
    return amounts.astype(exact_dtype(2 * tables * int(np.abs(amounts).max())))  # type: ignore[no-any-return]


def _base_cost(network: Network) -> int:
    return sum(int(network.terms.cost[term]) for term in network.constant)


def cheapest(contraction: Contraction) -> tuple[int, Ints] | None:
    """The least total cost, and each network variable's value in a solution that has it."""
    found = least(contraction, _costs(contraction.network))
    return found and (found[0] + _base_cost(contraction.network), found[1])


def least(contraction: Contraction, amounts: Ints) -> tuple[int, Ints] | None:
    """The same for any integer amount of each term, and without the constant terms."""
    network, diagram = contraction.network, contraction.diagram
    if diagram is None:
        return None
    values = np.zeros(len(network.sizes), np.int64)
    regrets, total = diagram.regrets(amounts)
    chosen = diagram.descend(lambda index, edges: int(regrets[index][edges].argmin()))
    values[list(chosen)] = list(chosen.values())
    if contraction.dnnf:
        own, chosen = contraction.dnnf.least(amounts)
        total, values[list(chosen)] = total + own, list(chosen.values())
    # Min-sum takes no negative amounts. Each table gives one term, so all can be raised alike.
    floor = min(int(amounts.min()), 0)
    for part in contraction.dense:
        found = min(
            (_descend(part, each) for each in part.least_costs(amounts - floor)),
            key=lambda x: x[0],
            default=None,
        )
        if found is None:
            return None
        total += found[0] + floor * len(part.tables)
        for variable in part.order:
            if variable < len(values):
                values[variable] = found[1][variable][0]
    return total, values


def _descend(part: Dense, piece: Slice) -> tuple[int, dict[int, Ints]]:
    values = {variable: np.array([value]) for variable, value in piece.fixed.items()}
    for variable, members in reversed(piece.buckets.items()):
        values[variable] = _lines(part, variable, members, values, piece.never).argmin(axis=1)
    return piece.least, values


def _lines(
    part: Dense,
    variable: int,
    members: Sequence[tuple[Scope, Ints]],
    values: Mapping[int, Ints],
    never: int,
) -> Ints:
    """The least cost below a bucket, `[node, value of its variable]`."""
    sizes, total = part.network.sizes, np.zeros((1, 1), np.int64)
    for scope, tensor in members:
        at = (np.arange(sizes[v])[None] if v == variable else values[v][:, None] for v in scope)
        total = np.minimum(total + tensor.reshape([sizes[v] for v in scope])[tuple(at)], never)
    return total


def under_ceiling(
    contraction: Contraction,
    ceiling: int,
    visible: set[int] | None,
    keep_costs: bool,
    budget: Budget,
) -> Contraction:
    """The solutions that cost at most `ceiling`, as an AOMDD. Least costs prune each choice."""
    network, best = contraction.network, cheapest(contraction)
    if best is None or contraction.diagram is None or best[0] > ceiling:
        return Contraction(network, None)
    if visible is not None and any(
        b.variable >= 0 and b.values.min() == IDLE for b in contraction.diagram.buckets
    ):
        raise budget.refusal("a diagram that was built case by case cannot be projected afterwards")
    costs, slack, whole = _costs(network), ceiling - best[0], contraction.diagram

    def build() -> Generator[Demand, None, Diagram]:
        parts = [whole]
        for part in contraction.dense:
            parts.append((yield from _cheap_chain(part, costs, slack, len(network.sizes))))
        diagram = Diagram.joined(parts)
        diagram = yield from near_optimum(diagram, diagram.regrets(costs)[0], slack)
        if not keep_costs:
            others = np.where(costs == 0, np.arange(len(costs)), 0).astype(np.int32)
            diagram = Diagram(
                [replace(b, terms=[others[t] for t in b.terms]) for b in diagram.buckets]
            )
        return diagram if visible is None else (yield from projected(diagram, visible))

    return Contraction(network, run_alone(build(), budget, "the solutions near the optimum"))


def _cheap_chain(
    part: Dense, costs: Ints, slack: int, variables: int
) -> Generator[Demand, None, Diagram]:
    """A dense part as a chain, with just the solutions within `slack` of its optimum.

    `near_optimum` cannot do this: it prunes a diagram, and the whole part's would be too large.
    """
    if part.path(keep=True).sliced:
        raise part.budget.refusal("the solutions near the optimum need the contraction unsliced")
    (piece,) = part.least_costs(costs)
    order = list(piece.buckets)[::-1]
    place = {variable: index for index, variable in enumerate(order)}
    last_use = {v: place[own] for own in order for scope, _ in piece.buckets[own] for v in scope}
    tables: dict[int, list[tuple[Scope, Ints]]] = {variable: [] for variable in order}
    for constraint, table in zip(part.network.constraints, part.tables, strict=True):
        if table.max() > 0:
            tables[max(constraint.scope, key=place.__getitem__)].append((constraint.scope, table))
    values: dict[int, Ints] = {}
    used, chain, held = np.zeros(1, costs.dtype), [], 0
    for index, variable in enumerate(order):
        count = len(used) * part.network.sizes[variable]
        yield Demand(3e5 + count * (200 + 30 * len(values)), held + count * (80 + 24 * len(values)))
        lines = _lines(part, variable, piece.buckets[variable], values, piece.never)
        spent = used[:, None] + lines - lines.min(axis=1, keepdims=True)
        source, value = np.nonzero((spent <= slack) & (lines < piece.never))
        values = {v: each[source] for v, each in values.items()} | {variable: value}
        terms = [table[tuple(values[v] for v in scope)] for scope, table in tables[variable]]
        values = {v: each for v, each in values.items() if last_use[v] > index}
        spent = spent[source, value]
        keys = [np.unique(spent, return_inverse=True)[1], *values.values()]
        member, link = distinct_rows(np.stack(keys, axis=1))
        links = {index + 1: link.astype(np.int32)} if index + 1 < len(order) else {}
        starts = offsets(np.bincount(source, minlength=len(used)))
        # A chain's helper is this part's own, and -1 keeps it apart from another part's.
        chain.append(
            Bucket(
                variable if variable < variables else -1,
                starts,
                value.astype(np.int32),
                terms,
                links,
            )
        )
        used, values = spent[member], {v: each[member] for v, each in values.items()}
        held += 2 * chain[-1].nbytes
    diagram = reduced(chain)
    assert diagram is not None
    return diagram
