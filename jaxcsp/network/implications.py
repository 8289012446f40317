"""Preprocessing: drop the binary clauses that follow from the others.

Generated feature models often list a whole transitive closure, which is nearly a clique in the
primal graph. Its transitive reduction (Aho, Garey and Ullman, 1972) has the same solutions, and
propagates as much. Literal 2v + b says that variable v has the value b.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from jaxcsp.network.constraints import Clause, Constraint
from jaxcsp.network.network import Network
from jaxcsp.network.simplify import simplify

Graph = dict[int, dict[int, int]]
"""For each literal, those that it implies, each with the rule that says so."""

LEAST_CLAUSES, LEAST_DEGREE = 500, 3
"""With fewer binary clauses, in all or for each of their variables, there is little to gain."""
MOST_VARIABLES = 1 << 14
"""What each literal leads to is a bit set, so memory grows with the square."""
WORTHWHILE = 0.75
"""The most of the clauses that may remain. Otherwise they stay as they were written."""


def binary_clauses(constraints: Iterable[Constraint], sizes: Sequence[int]) -> list[Clause]:
    """Those over two truth values that define no helper."""
    clauses = (c for c in constraints if isinstance(c, Clause) and len(c.scope) == 2)
    return [c for c in clauses if c.defines < 0 and sizes[c.scope[0]] == sizes[c.scope[1]] == 2]


def implication_graph(pairs: Iterable[Clause]) -> Graph:
    graph: Graph = {}
    for clause in pairs:
        a, b = (2 * v + (mask >> 1) for v, mask in zip(clause.scope, clause.masks, strict=True))
        for premise, conclusion in ((a ^ 1, b), (b ^ 1, a)):
            graph.setdefault(premise, {}).setdefault(conclusion, clause.rule)
            graph.setdefault(conclusion, {})
    return graph


def without_transitive_clauses(network: Network) -> Network:
    """A simplified network with the same variables and solutions."""
    pairs = binary_clauses(network.constraints, network.sizes)
    variables = len({variable for clause in pairs for variable in clause.scope})
    if len(pairs) < max(LEAST_CLAUSES, LEAST_DEGREE * variables) or variables > MOST_VARIABLES:
        return network
    kept = list(_reduction(implication_graph(pairs)))
    if len(kept) > WORTHWHILE * len(pairs):
        return network
    replaced = set[Constraint](pairs)
    others = (each for each in network.constraints if each not in replaced)
    return simplify(replace(network, constraints=[*others, *kept]))


def _reduction(graph: Graph) -> Iterator[Clause]:
    """The fewest clauses that give the rest. Of equivalent literals, the least stands for all.

    The opposite of a component has the same clauses, so each comes from only one of the two.
    """
    component: dict[int, int] = {}
    leaders: list[int] = []
    reach: list[int] = []
    for at, members in enumerate(_strong_components(graph)):
        component.update(dict.fromkeys(members, at))
        leaders.append(leader := min(members))
        later = {component[to]: rule for x in members for to, rule in graph[x].items()}
        yield from (_clause(leader, x, later[at]) for x in members if x != leader)
        if component.get(leader ^ 1) == at:
            yield _clause(leader ^ 1, leader, later[at])
        reach.append(1 << at)
        for target in sorted(later, reverse=True):
            if not reach[at] >> target & 1:
                reach[at] |= reach[target]
                if leader <= leaders[target] ^ 1:
                    yield _clause(leader, leaders[target], later[target])


def _clause(premise: int, conclusion: int, rule: int) -> Clause:
    masks = {literal >> 1: 1 << (literal & 1) for literal in (premise ^ 1, conclusion)}
    return Clause(tuple(masks), tuple(masks.values()), rule)


def _strong_components(graph: Graph) -> Iterator[list[int]]:
    """Each after all those that it leads to, by Tarjan's algorithm."""
    low: dict[int, int] = {}
    waiting: list[int] = []
    for root in graph:
        if root in low:
            continue
        low[root], calls = 0, [(root, 0, iter(graph[root]))]
        waiting.append(root)
        while calls:
            literal, place, onward = calls[-1]
            if (fresh := next((each for each in onward if each not in low), None)) is not None:
                low[fresh] = len(waiting)
                calls.append((fresh, len(waiting), iter(graph[fresh])))
                waiting.append(fresh)
                continue
            calls.pop()
            low[literal] = min([place, *map(low.__getitem__, graph[literal])])
            if low[literal] == place:
                members, waiting[place:] = waiting[place:], []
                low.update(dict.fromkeys(members, len(graph)))
                yield members
