"""Goals for the state that is likely, which may be far simpler than the goal for any state.

A testbench's knobs mostly keep their defaults, and a count in a 32-bit `int` is seldom large
enough for sums of it to wrap.
"""

from collections.abc import Iterator, Mapping

from jaxcsp.model import Domain
from jaxcsp.model.expression import walk
from jaxcsp.words.components import STATE
from jaxcsp.words.goal import Goal
from jaxcsp.words.pilot import Pilot
from jaxcsp.words.proposal import Proposal
from jaxcsp.words.reduction import reduce
from jaxcsp.words.splitting import either
from jaxcsp.words.terms import sets
from jaxcsp.words.terms.arithmetic import as_remainder, clamp
from jaxcsp.words.terms.logic import all_of, inside
from jaxcsp.words.terms.nodes import Term, Word
from jaxcsp.words.terms.rewriting import Rewriter

HEADROOM = 8
"""A word with so many top bits clear can be added up over a typical array, and not wrap."""
WIDE = 1 << 14
"""The least top value of a word that is taken to be wider than its values need."""


class Usual:
    """The case in which each of some state words is in a range, and a narrower word stands in."""

    def __init__(self, ranges: Mapping[Word, Domain]) -> None:
        self.test = all_of(inside(word, own) for word, own in ranges.items())
        self._narrow = {word: word.over(own) for word, own in ranges.items()}
        self._wide = {new: word for word, new in self._narrow.items() if isinstance(new, Word)}

    def goal(self, general: Goal) -> Goal:
        return general.rewritten(general.words, Rewriter(dict(self._narrow)))

    def pilot(self, within: Pilot) -> Pilot:
        """For that goal, from samples that meet the test."""
        narrow = {new: within.columns[word] for new, word in self._wide.items()}
        return Pilot({**within.columns, **narrow}, within.n)

    def before(self, special: Proposal, general: Proposal) -> Proposal:
        """A proposal for any state, from one for that goal and one for the general goal."""
        back = Rewriter({new: clamp(word, new.lo, new.hi) for new, word in self._wide.items()})
        return either(self.test, special.mapped(back), general)


def at_defaults(goal: Goal, defaults: Mapping[Word, int | None]) -> Usual | None:
    given = {x: value for x in goal.known if (value := defaults.get(x)) is not None}
    return Usual({x: sets.span(value, value) for x, value in given.items()}) if given else None


def modest(goal: Goal) -> Iterator[Usual]:
    """Wide state that leaves room for sums, and then for products, where that ends some wraps."""
    wide = [x for x in goal.known if x.level == STATE and x.lo <= 0 and x.hi >= WIDE]
    left = _wraps(goal) if wide else 0
    for_sums = {x: x.hi >> HEADROOM for x in wide}
    for_products = {x: x.hi >> (x.hi.bit_length() + 3) // 2 for x in wide}
    for tops in for_sums, for_products:
        case = Usual({x: sets.span(0, top) for x, top in tops.items()})
        if left and (fewer := _wraps(case.goal(goal))) < left:
            left = fewer
            yield case


def _wraps(goal: Goal) -> int:
    """How many remainders it takes of what is not known, as fixed-width arithmetic does."""
    smaller = reduce(goal).goal
    nodes = (x for x in walk([clause.test for clause in smaller.clauses]) if isinstance(x, Term))
    return sum(as_remainder(x) is not None and not smaller.is_known(x) for x in nodes)
