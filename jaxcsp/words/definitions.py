"""Words that follow from others, and so need not be drawn.

Each way here is a bijection between the solutions before and after, which keeps every stage's
combinations apart too, since a word is only ever defined by words that are drawn no later.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import permutations

from jaxcsp.model import Domain
from jaxcsp.words import guards
from jaxcsp.words.goal import Clause, Goal
from jaxcsp.words.terms import sets
from jaxcsp.words.terms.arithmetic import as_remainder, mod, mul
from jaxcsp.words.terms.logic import (
    all_of,
    as_comparison,
    choice,
    disjuncts,
    implies,
    inside,
    ite,
    negate,
)
from jaxcsp.words.terms.nodes import TRUE, Term, Word, combine, of_linear, sub, term
from jaxcsp.words.terms.rewriting import Rewriter

NARROW = 16
"""A word is measured from a neighbour if that leaves it this many times fewer values."""
FEW_CHOICES = 1 << 10


@dataclass(eq=False)
class Definitions:
    """The outcome of one pass over a goal."""

    goal: Goal
    values: dict[Word, Term] = field(default_factory=dict)
    new_words: list[Term] = field(default_factory=list)
    new_clauses: list[Clause] = field(default_factory=list)
    spent: set[Term] = field(default_factory=set)
    """The clauses that the definitions make true."""
    computed: set[str] = field(default_factory=set)
    has_cases: bool = False
    _used: set[Word] = field(default_factory=set)

    def may_define(self, word: Word, *values: Term) -> bool:
        stack = list(frozenset().union(*(value.support for value in values)))
        if word in self.values or any(each is word or each.level > word.level for each in stack):
            return False
        seen = set(stack)
        while stack and word in self._used:
            if (inner := self.values.get(stack.pop())) is not None:
                if word in inner.support:
                    return False
                stack += inner.support - seen
                seen |= inner.support
        return True

    def define(self, word: Word, value: Term) -> None:
        self.values[word] = value
        self._used |= value.support

    def spend(self, clause: Clause, left: Term) -> None:
        """Replace a clause by what is `left` of it."""
        self.spent.add(clause.test)
        self.new_clauses.append(Clause(left, clause.rule))


def _solutions(test: Term, goal: Goal) -> Iterator[tuple[Word, Term, bool]]:
    """Each unknown that an equation gives, its value, and whether it is one of many summands."""
    if test.op == "inside" and test.data.size == 1:
        atoms, offset = test.args[0].linear
        signs = Counter(factor > 0 for atom, factor in atoms.items() if atom in goal.unknown)
        for atom, factor in atoms.items():
            is_summand = signs[factor > 0] > 2
            if atom in goal.unknown and abs(factor) == 1 and not (is_summand and len(atoms) > 8):
                assert isinstance(atom, Word)
                rest = {other: -factor * own for other, own in atoms.items() if other is not atom}
                yield atom, of_linear(rest, factor * (test.data.lo - offset)), is_summand


def equations(goal: Goal) -> Definitions:
    """Define the words that an equation gives, or that equations give in every case."""
    found = Definitions(goal)
    by_cases: dict[Word, list[tuple[Clause, Term, Term]]] = {}
    for clause in goal.clauses:
        options = disjuncts(clause.test)
        if len(options) == 1:
            _define_by(found, clause)
        for option in options if len(options) > 1 else ():
            for word, value, is_summand in _solutions(option, goal):
                if not is_summand:
                    guard = all_of(negate(other) for other in options if other is not option)
                    by_cases.setdefault(word, []).append((clause, guard, value))
    for word in reversed(goal.words):
        if len(by_cases.get(word, ())) > 1:
            _define_by_cases(found, word, by_cases[word])
    return found


def _define_by(found: Definitions, clause: Clause) -> None:
    candidates = []
    for word, value, is_summand in _solutions(clause.test, found.goal):
        fits = inside(value, word.domain)
        # One summand of many is better left to a route that treats them all alike.
        if (fits is TRUE or not is_summand) and found.may_define(word, value):
            candidates.append(((fits is TRUE, word.domain.size, word.serial), word, value, fits))
    if candidates:
        _, word, value, fits = max(candidates, key=lambda candidate: candidate[0])
        found.define(word, value)
        found.spend(clause, fits)
        found.computed.add(clause.rule)


def _define_by_cases(
    found: Definitions, word: Word, cases: list[tuple[Clause, Term, Term]]
) -> None:
    cases = [
        (clause, guard, value)
        for clause, guard, value in cases
        if clause.test not in found.spent and found.may_define(word, guard, value)
    ]
    active = guards.cases([guard for _, guard, _ in cases]) if len(cases) > 1 else None
    if active is None or not active.any(axis=1).all():
        return
    found.has_cases = True
    found.define(word, _first_that_holds([(guard, value) for _, guard, value in cases]))
    for place, (clause, guard, value) in enumerate(cases):
        fits = implies(guard, inside(value, word.domain))
        if active[active[:, place], :place].any():  # where an earlier case wins, both must agree
            found.new_clauses.append(Clause(fits, clause.rule))
        else:
            found.spend(clause, fits)
            found.computed.add(clause.rule)


def _first_that_holds(cases: list[tuple[Term, Term]]) -> Term:
    """Given that one does."""
    subjects = {guard.args[0] if guard.op == "inside" else None for guard, _ in cases}
    if (
        len(subjects) == 1 < len(cases) - 1
        and (index := subjects.pop()) is not None
        and index.hi - index.lo < FEW_CHOICES
    ):
        items = [cases[-1][1]] * (index.hi - index.lo + 1)
        for guard, value in reversed(cases):
            for at in guard.data:
                items[at - index.lo] = value
        return choice(sub(index, index.lo), items)
    result = cases[-1][1]
    for guard, value in reversed(cases[:-1]):
        result = ite(guard, value, result)
    return result


def changes_of_variable(goal: Goal) -> Definitions:
    """Count an aligned word in its own units, and measure a word from one that it stays near.

    Both leave plain comparisons behind, so they are for words that are otherwise only compared.
    """
    found = Definitions(goal)
    tangles = Counter(word for clause in goal.clauses for word in _tangled(clause.test))
    knotted = {word for clause in goal.clauses for word in _tangled(clause.test, aligning=True)}
    uses = Counter(word for clause in goal.clauses for word in clause.test.support)
    resting = _resting(goal) if tangles else {}
    for clause in goal.clauses:
        subject, members = as_comparison(_unguarded(clause.test, resting))
        if _unscrambled(found, clause, subject, members, uses):
            continue
        if (remainder := as_remainder(subject)) and members.size == 1:
            word, modulus = remainder
            if not isinstance(word, Word) or word not in goal.unknown or word in found.values:
                continue
            if modulus.is_constant and tangles[word] == 1 and uses[word] > 1:
                units = sets.preimage(word.domain, modulus.lo, members.lo)
                if units.intervals:
                    found.new_words.append(word.over(units))
                    found.define(word, combine([(modulus.lo, found.new_words[-1])], members.lo))
                    found.spend(clause, TRUE)
            continue
        atoms, offset = subject.linear
        for word, factor in reversed(atoms.items()) if 1 < len(atoms) <= 3 else ():
            if isinstance(word, Word) and word in goal.unknown and abs(factor) == 1:
                rest = of_linear({x: k for x, k in atoms.items() if x is not word}, offset)
                is_near = members.size * NARROW <= word.domain.size and not goal.is_known(rest)
                if is_near and word not in knotted and found.may_define(word, rest):
                    found.new_words.append(word.over(members))
                    value = combine([(factor, found.new_words[-1]), (-factor, rest)])
                    found.define(word, value)
                    found.spend(clause, inside(value, word.domain))
                    break
    return found


def _unscrambled(
    found: Definitions, clause: Clause, subject: Term, members: Domain, uses: Counter[Word]
) -> bool:
    """Draw `(k * x + rest) % m` in place of x, where k has an inverse: a product that wraps."""
    value, modulus = as_remainder(subject) or (subject, subject)
    if not modulus.is_constant or members.size * NARROW > modulus.lo:
        return False
    (atoms, offset), m = value.linear, modulus.lo
    for word, factor in atoms.items():
        if not isinstance(word, Word) or word not in found.goal.unknown or uses[word] > 1:
            continue
        periods, extra = divmod(word.hi - word.lo + 1, m)
        if abs(factor) == 1 or math.gcd(factor, m) > 1 or extra or word.domain.size < periods * m:
            continue
        rest = of_linear({x: k for x, k in atoms.items() if x is not word}, offset)
        if found.may_define(word, rest):
            own, period = word.over(members), word.over(sets.span(0, periods - 1))
            low = mod(sub(mul(pow(factor, -1, m), sub(own, rest)), word.lo), m)
            found.new_words += [own, period]
            found.define(word, combine([(m, period), (1, low)], word.lo))
            found.spend(clause, TRUE)
            return True
    return False


def _resting(goal: Goal) -> dict[tuple[Word, Term], int]:
    """For a word and a condition, the one value that it has unless the condition holds."""
    found = {}
    for options in (disjuncts(clause.test) for clause in goal.clauses):
        for test, excuse in permutations(options) if len(options) == 2 else ():
            if test.op == "inside" and test.data.size == 1 and isinstance(test.args[0], Word):
                found[test.args[0], excuse] = test.data.lo
    return found


def _unguarded(test: Term, resting: dict[tuple[Word, Term], int]) -> Term:
    """A test of one word holds without its guard, if the word otherwise rests where it does."""
    for own in (options := disjuncts(test)) if resting else ():
        if len(options) > 1 and len(own.support) == 1:
            (word,), guard = own.support, all_of(negate(x) for x in options if x is not own)
            value = resting.get((word, guard))
            if value is not None and Rewriter({word: term(value)})(own) is TRUE:
                return own
    return test


def _tangled(test: Term, aligning: bool = False) -> set[Word]:
    """The words that a condition does more with than add and compare, or perhaps align."""
    found: set[Word] = set()
    stack = [test]
    while stack:
        node = stack.pop()
        is_scaled = node.op == "mul" and node.args[0] is term(node.args[0].lo)
        if is_scaled or node.op in ("and", "or", "not", "inside", "add"):
            stack += node.args
        elif aligning and (pair := as_remainder(node)) and pair[1].is_constant:
            stack.append(pair[0])
        elif not isinstance(node, Word):
            found |= node.support
    return found
