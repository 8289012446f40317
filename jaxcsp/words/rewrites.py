"""Other ways to put a goal whose envelope is too loose: in cases, or with a word in fields."""

from collections import Counter
from collections.abc import Iterator, Sequence

from jaxcsp.model.expression import walk
from jaxcsp.words.goal import Clause, Goal
from jaxcsp.words.reduction import Reduction
from jaxcsp.words.terms import sets
from jaxcsp.words.terms.arithmetic import as_quotient, as_remainder
from jaxcsp.words.terms.logic import FEW_PERIODS, disjuncts, inside, le, lt, negate
from jaxcsp.words.terms.nodes import FALSE, TRUE, Term, Word, add, combine
from jaxcsp.words.terms.rewriting import Rewriter

FEW_VALUES = 16


def cases(goal: Goal, clause: Clause) -> list[Goal]:
    """Goals that share out the solutions, in each of which a clause is simpler. Perhaps none."""
    for found in _cases(goal, clause.test):
        return [
            Goal.of(
                goal.words,
                [
                    *goal.rewritten(goal.words, Rewriter(replaced)).clauses,
                    Clause(test, clause.rule),
                ],
            )
            for test, replaced in found
        ]
    return []


def _cases(goal: Goal, test: Term) -> Iterator[Sequence[tuple[Term, dict[Term, Term]]]]:
    """Ways to split, the most promising first: each case's condition, and what it settles."""
    nodes = [node for node in walk([test]) if isinstance(node, Term) and not goal.is_known(node)]
    for node in nodes:  # a sum that wraps, and one that does not
        if (pair := as_remainder(node)) and pair[1].is_constant:
            value, by = pair[0], pair[1].lo
            if value.hi // by - value.lo // by < FEW_PERIODS:
                starts = range(value.lo // by * by, value.hi + 1, by)
                yield [
                    (inside(value, sets.span(x, x + by - 1)), {node: add(value, -x)})
                    for x in starts
                ]
    for node in nodes:  # a shift by less than the width, and one that leaves nothing
        if node.op == "min" and len(node.args) == 2 and node.args[0].is_constant:
            most, value = node.args
            yield [(lt(value, most), {node: value}), (le(most, value), {node: most})]
    options = [option for option in disjuncts(test) if not goal.is_known(option)]
    choices = [node.args[0] for node in nodes if node.op == "element" and node.args[0].is_truth]
    for option in [*options * (len(options) > 1), *(x for x in choices if not goal.is_known(x))]:
        other = negate(option)
        yield [(option, {option: TRUE, other: FALSE}), (other, {option: FALSE, other: TRUE})]
    for node in nodes:
        if node is not test and node.op == "inside" and node.data.size > 1:
            yield [(node, {node: TRUE}), (negate(node), {node: FALSE})]
    if test.op == "inside" and 1 < len(test.data.intervals) <= FEW_PERIODS:
        yield [(inside(test.args[0], sets.span(*own)), {test: TRUE}) for own in test.data.intervals]
    for word in nodes:
        if isinstance(word, Word) and word.domain.size <= FEW_VALUES:
            yield [(inside(word, sets.span(x, x)), {word: add(x)}) for x in word.domain]


def guard_uses(goal: Goal) -> Counter[Term]:
    """How many clauses each known condition switches off."""
    return Counter(x for each in goal.clauses for x in disjuncts(each.test) if goal.is_known(x))


def by_guard(goal: Goal, clause: Clause) -> tuple[Term, Goal, Goal] | None:
    """A known condition that switches a clause off, and the goal where it holds and where not."""
    uses = guard_uses(goal)
    guard = max(filter(goal.is_known, disjuncts(clause.test)), key=uses.__getitem__, default=None)
    if guard is None:
        return None
    off, on = (Rewriter({guard: value, negate(guard): negate(value)}) for value in (TRUE, FALSE))
    return guard, goal.rewritten(goal.words, off), goal.rewritten(goal.words, on)


def in_fields(goal: Goal, clause: Clause) -> Reduction | None:
    """The goal with a word cut where a clause takes its remainder or its quotient by a constant."""
    for node in walk([clause.test]):
        assert isinstance(node, Term)
        word, by = as_remainder(node) or as_quotient(node) or (FALSE, FALSE)
        if isinstance(word, Word) and word in goal.unknown and by.is_constant and by.lo > 1:
            high = word.over(sets.span(word.lo // by.lo, word.hi // by.lo))
            low = word.over(sets.span(0, by.lo - 1))
            value = combine([(by.lo, high), (1, low)])
            words = [*(other for other in goal.words if other is not word), high, low]
            cut = goal.rewritten(words, Rewriter({word: value}))
            whole = Goal.of(words, [*cut.clauses, Clause(inside(value, word.domain), clause.rule)])
            return Reduction(whole, {x: value if x is word else x for x in goal.words}, {})
    return None
