"""The variable to split on, where implications make one order a poor fit for all cases.

In a feature model, choosing or dropping one feature can settle a hundred others. What is left then
falls apart in another way than the whole does. This is the lookahead of cube and conquer (Heule,
Kullmann, Wieringa and Biere, 2011).
"""

from jaxcsp.network.implications import Graph, binary_clauses, implication_graph
from jaxcsp.ordering.parts import Part

CANDIDATES = 64
"""So many variables from the top of the pseudo-tree are tried."""
MOSTLY, FAR_REACHING = 0.75, 0.05
"""The share of the constraints that must be implications, and of the variables that one of a
hub's values must settle."""


def hub(part: Part, hidden: set[int]) -> int | None:
    """The variable whose two values both settle much, above all near the root; if there is one."""
    pairs = binary_clauses(part.constraints, part.network.sizes)
    if len(pairs) < MOSTLY * len(part.constraints):
        return None
    graph, tree = implication_graph(pairs), part.tree
    below = dict.fromkeys(tree.order, 1)
    for variable, parent in zip(tree.order[::-1], tree.parents[::-1], strict=True):
        if parent >= 0:
            below[tree.order[parent]] += below[variable]
    shown = (v for v in tree.order if v not in hidden and 2 * v in graph)
    scores = {}
    for variable in sorted(shown, key=below.__getitem__, reverse=True)[:CANDIDATES]:
        settled = [_implied(graph, 2 * variable + value) for value in (0, 1)]
        if max(map(len, settled)) >= FAR_REACHING * len(below):
            without, with_it = (sum(below[literal >> 1] for literal in each) for each in settled)
            scores[variable] = without * with_it
    return max(scores, key=scores.__getitem__, default=None)


def _implied(graph: Graph, literal: int) -> set[int]:
    found, stack = {literal}, [literal]
    while stack:
        fresh = graph[stack.pop()].keys() - found
        found |= fresh
        stack += fresh
    return found
