"""Bounded variable elimination: resolve away a variable whose value nobody needs.

What is left has the same solutions in the other variables. So the count stays if the variable is
hidden, or defined by the others (Lagniez, Lonca and Marquis, 2016). A pure literal has no
resolvents, and neither has a gate whose output is unused: those are the cheapest cases.
"""

import heapq
from collections.abc import Callable, Collection

from jaxcsp.budget import Meter
from jaxcsp.network import Network
from jaxcsp.preprocessing.clauses import WORK_PER_LITERAL, Clauses, Literals

WORK_PER_PAIR = 1200
MOST_PAIRS = 400
"""A variable with more pairs of clauses to resolve hardly ever leaves fewer."""
LONGEST = 16
"""Lowering cuts longer clauses into groups, which resolution would only join again."""

Gone = dict[int, list[Literals]]
"""For each variable, in the order of elimination: what its clauses asked for if it was false."""
Consent = Callable[[list[Literals], list[Literals]], bool]
"""Whether a variable may go, given what its clauses ask for if it is true, and if it is false."""


def eliminate(network: Network, spare: Collection[int], meter: Meter) -> Network:
    """Without those of the `spare` variables whose resolvents are no larger than their clauses."""
    clauses, gone = resolved(network, spare, meter, lambda *_: True)
    return clauses.without(gone) if gone else network


def resolved(
    network: Network, spare: Collection[int], meter: Meter, may_go: Consent
) -> tuple[Clauses, Gone]:
    """Variables with the fewest pairs of clauses go first."""
    clauses = Clauses(network)
    meter.spent += WORK_PER_LITERAL * clauses.size
    rules, containing = clauses.rules, clauses.occurrences(candidates := clauses.free(spare))

    def pairs(variable: int) -> int:
        return len(containing[2 * variable]) * len(containing[2 * variable + 1])

    waiting, gone = {variable: pairs(variable) for variable in candidates}, Gone()
    queue = sorted((count, variable) for variable, count in waiting.items())
    while queue and meter.left > 0:
        count, variable = heapq.heappop(queue)
        if waiting.get(variable) != count:
            continue
        if count > MOST_PAIRS:
            break
        del waiting[variable]
        negative, positive = containing[2 * variable], containing[2 * variable + 1]
        meter.spent += WORK_PER_PAIR * (count + 10)
        if_true = [clause - {2 * variable} for clause in negative]
        if_false = [clause - {2 * variable + 1} for clause in positive]
        if not may_go(if_true, if_false) or (resolvents := _resolvents(if_true, if_false)) is None:
            continue
        gone[variable] = if_false
        old = [*negative, *positive]
        rule = rules[old[0]] if old else -1
        for clause in old:
            del rules[clause]
            for literal in clause & containing.keys():
                del containing[literal][clause]
        for clause in resolvents:
            rules.setdefault(clause, rule)
            for literal in clause & containing.keys():
                containing[literal][clause] = None
        for other in {x >> 1 for clause in old for x in clause if x in containing}:
            if other in gone:
                continue
            waiting[other] = pairs(other)
            heapq.heappush(queue, (waiting[other], other))
    return clauses, gone


def _resolvents(if_true: list[Literals], if_false: list[Literals]) -> list[Literals] | None:
    """Those that are no tautology and that no other subsumes; or None if they are too large."""
    most = len(if_true) + len(if_false)
    found: dict[Literals, None] = {}
    for clause in if_true if if_false else ():
        opposite = {literal ^ 1 for literal in clause}
        found.update((clause | other, None) for other in if_false if opposite.isdisjoint(other))
        if len(found) > 3 * most:
            return None
    kept: list[Literals] = []
    for clause in sorted(found, key=len):
        if not any(shorter <= clause for shorter in kept):
            kept.append(clause)
    size = most + sum(map(len, if_true)) + sum(map(len, if_false))
    is_small = len(kept) <= most and sum(map(len, kept)) <= size
    return kept if is_small and (not kept or len(kept[-1]) <= LONGEST) else None
