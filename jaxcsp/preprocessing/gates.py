"""Gates: variables that their own clauses define, found as they are eliminated.

Such a variable is true just where some clause would otherwise be broken. So those clauses compute
it again in each sample, from variables that were eliminated later or not at all.
"""

from collections.abc import Collection
from functools import cache

from jaxcsp.budget import Meter
from jaxcsp.network import Network
from jaxcsp.preprocessing.clauses import Literal, Literals
from jaxcsp.preprocessing.elimination import resolved

MOST_INPUTS = 12
"""A gate of any kind is found by its truth table. A wider one has to be an OR."""

Definitions = dict[int, list[Literals]]
"""For each variable, in the order of elimination: it is true where all of some set are."""


def eliminate_gates(
    network: Network, known: Collection[int], spare: Collection[int], least: float, meter: Meter
) -> tuple[Network, Definitions]:
    """Without the `spare` variables that are functions of `known` ones, if over `least` are."""

    def is_defined(if_true: list[Literals], if_false: list[Literals]) -> bool:
        # A constant is left to propagation: the codec knows its variables by their steps.
        if not if_false or not all(0 < len(clause) <= MOST_INPUTS for clause in if_false):
            return False
        is_computable = all(literal >> 1 in known for clause in if_false for literal in clause)
        return is_computable and _clash([*if_true, *if_false])

    clauses, gone = resolved(network, spare, meter, is_defined)
    if len(gone) <= least:
        return network, {}
    return clauses.without(gone), {
        variable: [frozenset(literal ^ 1 for literal in clause) for clause in if_false]
        for variable, if_false in gone.items()
    }


def _clash(clauses: list[Literals]) -> bool:
    """Whether they are seen to have no solution, so that no input allows both values."""
    false = {literal ^ 1 for clause in clauses if len(clause) == 1 for literal in clause}
    left = [clause - false for clause in clauses]
    inputs = sorted({literal >> 1 for clause in left for literal in clause})
    if not all(left) or len(inputs) > MOST_INPUTS:
        return not all(left)
    solutions = everywhere = (1 << (1 << len(inputs))) - 1
    where: dict[Literal, int] = {}
    for variable, column in zip(inputs, _columns(len(inputs)), strict=True):
        where[2 * variable], where[2 * variable + 1] = everywhere ^ column, column
    for clause in left:
        holds = 0
        for literal in clause:
            holds |= where[literal]
        solutions &= holds
    return not solutions


@cache
def _columns(count: int) -> list[int]:
    """Those of a truth table, as bit sets."""
    everywhere = (1 << (1 << count)) - 1
    return [everywhere // ((1 << (1 << place)) + 1) for place in range(count)]
