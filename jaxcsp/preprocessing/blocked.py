"""Blocked clauses, under a projection (Lagniez, Marquis and Biere, 2024).

A clause is blocked on one of its literals if all its resolvents there are tautologies. Where only
it is broken, flipping that literal mends it and breaks no other. So if the variable is hidden, the
clause says nothing about the projection.
"""

from collections.abc import Collection
from dataclasses import replace

from jaxcsp.budget import Meter
from jaxcsp.network import Network
from jaxcsp.preprocessing.clauses import WORK_PER_LITERAL, Clauses

WORK_PER_CLAUSE, WORK_PER_PAIR = 2000, 100


def drop_blocked(network: Network, hidden: Collection[int], meter: Meter) -> Network:
    """Without the clauses that are blocked on a hidden variable, which may gain values by that."""
    clauses = Clauses(network)
    meter.spent += WORK_PER_LITERAL * clauses.size
    containing, before = clauses.occurrences(clauses.free(hidden)), len(clauses.rules)
    waiting = dict.fromkeys(containing)
    while waiting and meter.left > 0:
        literal, _ = waiting.popitem()
        own, others = containing[literal], containing[literal ^ 1]
        meter.spent += len(own) * (WORK_PER_CLAUSE + WORK_PER_PAIR * len(others))
        for clause in list(own):
            opposite = {each ^ 1 for each in clause if each != literal}
            if not any(map(opposite.isdisjoint, others)):
                del clauses.rules[clause]
                for each in sorted(clause & containing.keys()):
                    del containing[each][clause]
                    waiting[each ^ 1] = None
    if len(clauses.rules) == before:
        return network
    inputs = {helper: own for helper, own in network.inputs.items() if helper not in hidden}
    clauses.network = replace(network, inputs=inputs)
    return clauses.without(())
