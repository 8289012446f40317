"""Solve a repeated part once. Goals that differ only in their words' names have one template."""

from collections import Counter
from dataclasses import dataclass

from jaxcsp.model import Domain
from jaxcsp.model.expression import walk
from jaxcsp.words.goal import Clause, Goal
from jaxcsp.words.proposal import Proposal
from jaxcsp.words.terms import sets
from jaxcsp.words.terms.logic import negate
from jaxcsp.words.terms.nodes import Term, Universe, Word, by_age
from jaxcsp.words.terms.rewriting import Rewriter
from jaxcsp.words.terms.tables import random_bits

KNOWN, UNKNOWN = 0, 1
"""The levels of a template's words."""
FEW_COMPARISONS = 4


@dataclass(frozen=True, eq=False)
class Instance:
    """A goal, as a template whose rules are named by their places."""

    template: Goal
    arguments: dict[Word, Term]
    """What each of the template's words stands for."""
    rules: dict[str, str]

    @property
    def key(self) -> tuple[Term, ...]:
        return (*self.template.words, *(clause.test for clause in self.template.clauses))

    def of(self, proposal: Proposal) -> Proposal:
        """The template's proposal for this goal, with random bits of its own."""
        replaced = {word: x for word, x in self.arguments.items() if word.level == KNOWN}
        for node in walk(proposal.terms):
            if node.op == "random":
                replaced[node] = random_bits(node.owner, node.data[1])  # type: ignore[index, arg-type]
        own = proposal.mapped(Rewriter(replaced), self.rules)
        return own.with_values({self.arguments[word]: x for word, x in own.values.items()})  # type: ignore[misc]


class Templates:
    """The words that templates are written in."""

    def __init__(self, universe: Universe) -> None:
        self.universe = universe
        self._words: dict[tuple[int, int, Domain], Word] = {}

    def _word(self, level: int, place: int, domain: Domain) -> Word:
        key = level, place, domain
        if key not in self._words:
            self._words[key] = Word(self.universe, domain, "xk"[level == KNOWN] + str(place), level)
        return self._words[key]

    def instance(self, goal: Goal) -> Instance:
        replaced: dict[Term, Term] = {}
        arguments: dict[Word, Term] = {}
        for place, known in enumerate(_parameters(goal)):
            domain = known.domain if isinstance(known, Word) else sets.span(0, 1)
            replaced[known] = word = self._word(KNOWN, place, domain)
            arguments[word] = known
            if not isinstance(known, Word):
                replaced[negate(known)] = negate(word)
        words = [self._word(UNKNOWN, place, word.domain) for place, word in enumerate(goal.words)]
        arguments.update(zip(words, goal.words, strict=True))
        rewrite = Rewriter(replaced | dict(zip(goal.words, words, strict=True)))
        clauses = (Clause(rewrite(x.test), str(place)) for place, x in enumerate(goal.clauses))
        rules = {str(place): clause.rule for place, clause in enumerate(goal.clauses)}
        return Instance(Goal.of(words, clauses), arguments, rules)


def _parameters(goal: Goal) -> list[Term]:
    """The known words; but in place of one that is only compared, and seldom, the comparisons.

    So the cells of an array depend on whether they exist, and not on its length. They are in
    the order of their stages.
    """
    comparisons: dict[Term, None] = {}
    direct: set[Word] = set()
    stack, seen = [clause.test for clause in reversed(goal.clauses)], set()
    while stack:
        if (node := stack.pop()) in seen:
            continue
        seen.add(node)
        if not goal.is_known(node) or node.op in ("and", "or", "not"):
            stack += reversed(node.args)
        elif node.op != "inside":
            direct |= node.support
        elif node.negation not in comparisons:
            comparisons[node] = None
    uses = Counter(word for test in comparisons for word in test.support)
    hidden = {
        word
        for word, count in uses.items()
        if word not in direct and count <= FEW_COMPARISONS and 1 << count < word.domain.size
    }
    own = [test for test in comparisons if not hidden.isdisjoint(test.support)]
    direct.update(*(test.support for test in comparisons if hidden.isdisjoint(test.support)))
    found = [*sorted(direct, key=by_age), *own]
    return sorted(found, key=lambda each: max(word.level for word in each.support))
