"""Equivalent literals: each class keeps one variable, which takes over the others' weights."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from jaxcsp.budget import Meter
from jaxcsp.network import Constraint, Network, Table
from jaxcsp.preprocessing.clauses import WORK_PER_LITERAL, Clauses, Literal

Merged = dict[int, Literal]
"""For each variable that is gone, the literal that is true where it had the value 1."""


def merge_equivalents(
    network: Network, frozen: Collection[int], meter: Meter
) -> tuple[Network, Merged]:
    """Merge the literals that two-literal clauses put in a cycle. The `frozen` variables stay."""
    clauses = Clauses(network)
    meter.spent += WORK_PER_LITERAL * clauses.size
    tied = {v for each in clauses.others if not _is_unary(each) for v in each.scope}
    staying, gone = tied.union(frozen), Merged()
    # Shortened clauses may close more cycles.
    while merged := _chosen(_cycles(each for each in clauses.rules if len(each) == 2), staying):
        image = {2 * v + value: to ^ 1 ^ value for v, to in merged.items() for value in (0, 1)}
        for clause in [each for each in clauses.rules if not image.keys().isdisjoint(each)]:
            rule, new = clauses.rules.pop(clause), frozenset(image.get(x, x) for x in clause)
            if not any(literal ^ 1 in new for literal in new):
                clauses.rules[new] = rule
        gone = {v: image.get(to, to) for v, to in gone.items()} | merged
    if not gone:
        return network, {}
    clauses.others = [_moved(each, gone) for each in clauses.others]
    inputs = {
        helper: tuple(gone[v] >> 1 if v in gone else v for v in own)
        for helper, own in network.inputs.items()
    }
    earlier = {helper: own for helper, own in inputs.items() if max(own, default=-1) < helper}
    clauses.network = replace(network, inputs=earlier)
    return clauses.without(gone), gone


def _is_unary(constraint: Constraint) -> bool:
    return isinstance(constraint, Table) and len(constraint.scope) == 1


def _moved(constraint: Constraint, gone: Merged) -> Constraint:
    if not (isinstance(constraint, Table) and constraint.scope and constraint.scope[0] in gone):
        return constraint
    to = gone[constraint.scope[0]]
    return replace(constraint, scope=(to >> 1,), rows=constraint.rows ^ (~to & 1), defines=-1)


def _chosen(classes: Iterable[list[Literal]], staying: Collection[int]) -> Merged:
    merged: Merged = {}
    for members in classes:
        kept = min(members, key=lambda literal: (literal >> 1 not in staying, literal))
        # A class has a mirror image. One with both a literal and its negation is left to refute.
        if kept & 1 and kept ^ 1 not in members:
            others = (x for x in members if x != kept and x >> 1 not in staying)
            merged.update((x >> 1, kept ^ 1 ^ (x & 1)) for x in others)
    return merged


def _cycles(pairs: Iterable[Collection[Literal]]) -> Iterator[list[Literal]]:
    """The strongly connected components of the implications, by two depth-first searches."""
    implies: dict[Literal, list[Literal]] = {}
    for a, b in map(sorted, pairs):
        implies.setdefault(a ^ 1, []).append(b)
        implies.setdefault(b ^ 1, []).append(a)
    finished, seen = [], set()
    for root in implies:
        stack = [] if root in seen else [(root, iter(implies[root]))]
        seen.add(root)
        while stack:
            for literal in stack[-1][1]:
                if literal not in seen and literal in implies:
                    seen.add(literal)
                    stack.append((literal, iter(implies[literal])))
                    break
            else:
                finished.append(stack.pop()[0])
    for root in reversed(finished):
        if root in seen:
            seen.remove(root)
            members = [root]
            for literal in members:  # The implications run backwards between the negations.
                for other in implies.get(literal ^ 1, ()):
                    if other ^ 1 in seen:
                        seen.remove(other ^ 1)
                        members.append(other ^ 1)
            if len(members) > 1:
                yield members
