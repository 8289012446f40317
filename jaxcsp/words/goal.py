"""A goal: some words to draw, and the clauses that they must meet."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

from jaxcsp._util.partition import Partition
from jaxcsp.model.expression import walk
from jaxcsp.words.terms.logic import SHALLOW, all_of, any_of, conjuncts, disjuncts, eq, le, negate
from jaxcsp.words.terms.nodes import FALSE, TRUE, Term, Word, combine, support_of
from jaxcsp.words.terms.rewriting import Rewriter

MOST_DISTRIBUTED = 32
"""A disjunction of several conjunctions is multiplied out if it makes no more clauses."""
FEW_OPERANDS = 16
MOST_COMPARISONS = 64
"""What a bound on a sum of extremes may be taken apart into. Their operands multiply."""


class Clause(NamedTuple):
    """A condition that is no conjunction, with the name of the user's rule that it comes from."""

    test: Term
    rule: str


def clauses_of(test: Term, rule: str) -> Iterator[Clause]:
    """Take a condition apart, under its guards too.

    A guard stays whole. It is taken to be whatever does not mention the clause's latest word.
    """
    stack = [test]
    while stack:
        test = stack.pop()
        if test is TRUE:
            continue
        options = disjuncts(test)
        parts = [_demands(option) for option in options]
        if len(options) > 1 and any(len(own) > 1 for own in parts):
            latest = max(test.support, key=lambda word: word.turn, default=None)
            parts = [
                own if latest in x.support else [x] for x, own in zip(options, parts, strict=True)
            ]
        sizes = [len(own) for own in parts]
        if 1 < math.prod(sizes) <= max(MOST_DISTRIBUTED, *sizes):
            stack += reversed([any_of(choice) for choice in product(*parts)])
        else:
            yield Clause(test, rule)


def _demands(test: Term) -> Sequence[Term]:
    """What a condition is the conjunction of. A choice between conditions is one too."""
    positive = test.args[0] if test.op == "not" else test
    if positive.op == "element":
        index, *items = positive.args
        if index.lo >= 0 and index.hi < len(items) and all(item.is_truth for item in items):
            items = items if positive is test else [negate(item) for item in items]
            return [any_of([negate(eq(index, at)), item]) for at, item in enumerate(items)]
    return (test.op == "inside" and _for_each_operand(test)) or conjuncts(test)


def _for_each_operand(test: Term) -> list[Term]:
    """A maximum is at most something if each of its operands is, and a minimum likewise."""
    (subject,), members = test.args, test.data
    side = (members.lo == subject.lo) - (members.hi == subject.hi)
    extremes = _extremes(subject, side) if side and len(members.intervals) == 1 else []
    if not extremes or _comparisons(subject, side, MOST_COMPARISONS) > MOST_COMPARISONS:
        return []
    atom, factor = extremes[0]
    sums = (combine([(1, subject), (-factor, atom), (factor, arg)]) for arg in atom.args)
    return [le(each, members.hi) if side > 0 else le(members.lo, each) for each in sums]


def _extremes(value: Term, side: int) -> list[tuple[Term, int]]:
    """The atoms that a bound on one side holds for each operand of, with their coefficients."""
    return [
        (atom, factor)
        for atom, factor in value.linear[0].items()
        if atom.op == ("max" if side * factor > 0 else "min") and len(atom.args) <= FEW_OPERANDS
    ]


def _comparisons(value: Term, side: int, most: int) -> int:
    """How many a bound would become in the end, or some number above `most`."""
    count = 1
    for atom, factor in _extremes(value, side):
        own = 0
        for arg in atom.args:
            left = most // count - own - 1
            own += _comparisons(arg, side * factor, left) if left > 0 else 1
        if (count := count * own) > most:
            break
    return count


def _under_guards(test: Term) -> Term:
    if test.depth > SHALLOW or len(options := list(disjuncts(test))) == 1:
        return test
    for place, option in enumerate(options):
        indexes = {node.args[0] for node in walk([option]) if node.op == "element"}
        failed = (x for x in options if x is not option and not indexes.isdisjoint((x, x.negation)))
        if known := {key: value for x in failed for key, value in ((x, FALSE), (negate(x), TRUE))}:
            options[place] = Rewriter(known)(option)
    return any_of(options)


@dataclass(frozen=True, eq=False)
class Goal:
    """Any other word in its clauses is *known*: it has a value by the time that these are drawn."""

    words: Sequence[Word]
    clauses: Sequence[Clause]

    @staticmethod
    def of(words: Iterable[Term], clauses: Iterable[Clause]) -> "Goal":
        """With the clauses taken apart, one for each subject, and without constant words."""
        alike: dict[Term, list[Clause]] = {}
        for part in (part for clause in clauses for part in clauses_of(*clause)):
            is_range = part.test.op == "inside" and not isinstance(part.test.args[0], Word)
            alike.setdefault(part.test.args[0] if is_range else part.test, []).append(part)
        merged = (
            own[0] if len(own) == 1 else Clause(all_of(x.test for x in own), own[0].rule)
            for own in alike.values()
        )
        return Goal([word for word in words if isinstance(word, Word)], list(merged))

    @cached_property
    def unknown(self) -> frozenset[Word]:
        return frozenset(self.words)

    @cached_property
    def known(self) -> list[Word]:
        words = support_of(clause.test for clause in self.clauses)
        return [word for word in words if word not in self.unknown]

    @property
    def is_contradictory(self) -> bool:
        return any(clause.test is FALSE for clause in self.clauses)

    @property
    def rules(self) -> list[str]:
        return list(dict.fromkeys(clause.rule for clause in self.clauses))

    def is_known(self, value: Term) -> bool:
        return self.unknown.isdisjoint(value.support)

    def rewritten(self, words: Iterable[Term], rewrite: Rewriter) -> "Goal":
        return Goal.of(words, (Clause(rewrite(test), rule) for test, rule in self.clauses))

    def under_guards(self) -> "Goal":
        """With each choice settled that its clause's other options decide."""
        return Goal.of(
            self.words, (Clause(_under_guards(test), rule) for test, rule in self.clauses)
        )

    def parts(self) -> tuple[list["Goal"], list[Clause]]:
        """The goals that share no unknown, and the clauses that are about known words alone."""
        groups, settled = Partition[Word](), list[Clause]()
        firsts = [groups.join(self.unknown & clause.test.support) for clause in self.clauses]
        found: dict[Word, tuple[list[Word], list[Clause]]] = {}
        for word in self.words:
            found.setdefault(groups.find(word), ([], []))[0].append(word)
        for clause, first in zip(self.clauses, firsts, strict=True):
            (settled if first is None else found[groups.find(first)][1]).append(clause)
        return [Goal(*part) for part in found.values()], settled
