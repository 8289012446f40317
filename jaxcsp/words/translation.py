"""From a model to goals.

A weight or a `dist` becomes a word of its own, with as many values as the weight is large. Then
every distribution is uniform, and whatever counts or rejects does so by weight without knowing.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from jaxcsp._util.arrays import exact_array
from jaxcsp.budget import Budget
from jaxcsp.model import Domain, Expr, Model, Variable
from jaxcsp.model.expression import variables_of, walk
from jaxcsp.model.statements import Preference, Rule, Stage, Weight, WeightTable
from jaxcsp.words import draws
from jaxcsp.words.components import LAST, PREFERENCES, STATE, Component, strongest_first
from jaxcsp.words.goal import Clause, Goal, clauses_of
from jaxcsp.words.narrowing import narrowed
from jaxcsp.words.terms import sets
from jaxcsp.words.terms.arithmetic import greatest, mul
from jaxcsp.words.terms.logic import any_of, both, choice, eq, implies, ite, lt, negate
from jaxcsp.words.terms.nodes import FALSE, TRUE, Term, Universe, Word, combine, sub, term, unknown
from jaxcsp.words.terms.rewriting import LISTED, Rewriter, member
from jaxcsp.words.terms.tables import table

WEIGHT_BITS = 48
"""The least of some weights becomes an integer of so many bits."""
MOST_WEIGHT_BITS = 1 << 12
MANY_RULES = 32
MOST_COSTS = 1 << 12
"""The values that one term of a cost may have."""


def state_words(model: Model, universe: Universe) -> dict[Variable, Word]:
    """A word has no step and at least two values, so it may have more than its variable."""
    hulls = {
        x: x.domain if x.domain.step == 1 < x.domain.size else sets.span(x.lo, x.hi + 1)
        for x in model.states
    }
    return {x: Word(universe, domain, x.name, STATE) for x, domain in hulls.items()}


class Translation:
    """A component as a goal. Without `weighted`, only weights of 0 have any effect."""

    def __init__(
        self,
        component: Component,
        universe: Universe,
        states: Mapping[Variable, Term],
        budget: Budget,
        weighted: bool = True,
    ) -> None:
        self.component, self._universe, self._budget = component, universe, budget
        self._words: list[Term] = []
        self._clauses: list[Clause] = []
        self._term = Rewriter({state: states[state] for state in component.states})
        self.values: dict[Variable, Term] = {}
        self.staged: dict[tuple[int, Expr], Term] = {}
        """Each value of each stage, by its level."""
        self.kept: list[tuple[Preference, Word]] = []
        """Whether each preference is kept is a known word. The strongest is first."""
        self.log_unit = 0.0
        """What each solution of the goal weighs."""
        self._declare(component)
        if len(component.rules) > MANY_RULES:
            self._narrow_early(component.rules)
        for rule in component.rules:
            self._clauses.append(Clause(self._term(rule.condition), rule.name))
        for preference in strongest_first(component.preferences):
            kept = Word(universe, sets.span(0, 1), preference.name, PREFERENCES)
            self.kept.append((preference, kept))
            self._clauses.append(Clause(implies(kept, self._term(preference.condition)), kept.name))
        for level, stage in component.stages.items():
            self._stage(level, stage)
        for weight in component.weights:
            self._weight(weight, weighted)
        for cost in component.costs if weighted and component.model.sigma != 1 else ():
            self._cost(self._term(cost), math.log(component.model.sigma))
        self.goal = Goal.of(self._words, self._clauses)

    def _word(self, domain: Domain, name: str, level: int) -> Term:
        self._words.append(unknown(self._universe, domain, name, level))
        return self._words[-1]

    def _declare(self, component: Component) -> None:
        levels = {
            x: level for level, stage in reversed(component.stages.items()) for x in stage.values
        }
        for variable in component.scalars:
            domain, level = variable.domain, levels.get(variable, LAST)
            if domain.step == 1 or domain.size <= LISTED:
                value = self._word(
                    domain if domain.step == 1 else Domain.of(list(domain)), variable.name, level
                )
            else:
                steps = self._word(sets.span(0, domain.size - 1), variable.name, level)
                value = combine([(domain.step, steps)], domain.lo)
            self.values[variable] = self._term.done[variable] = value

    def _narrow_early(self, rules: Sequence[Rule]) -> None:
        """Put a length's own rules into its domain first, which saves rewriting every cell's."""
        states = {x: self._term.done[x] for x in self.component.states}
        own = (x for x in rules if x.condition.op != "or" and len(variables_of(x.condition)) == 1)
        early = Goal.of(self._words, (Clause(self._term(x.condition), x.name) for x in own))
        domains = {word: new for word, new in narrowed(early, False)[0].items() if new.intervals}
        renewed = Rewriter({word: word.over(domain) for word, domain in domains.items()})
        self._words = list(map(renewed, self._words))
        self.values = {variable: renewed(value) for variable, value in self.values.items()}
        self._term = Rewriter({**states, **self.values})

    def _stage(self, level: int, stage: Stage) -> None:
        for expr in stage.values:
            value = self._term(expr)
            latest = max((word.level for word in value.support), default=STATE)
            if latest > level:
                own = self._word(sets.span(value.lo, value.hi), str(expr), level)
                self._clauses.append(Clause(eq(own, value), f"solve {expr} first"))
                self._restate(expr, own, level)
                value = own
            self.staged[level, expr] = value
        if stage.shares and latest >= level:
            self._dist(value, stage, level, f"dist of {stage.values[-1]}")

    @cached_property
    def _rules_on(self) -> dict[Expr, list[Rule]]:
        """For each staged expression, the rules that have it in them."""
        stages = self.component.stages.values()
        found: dict[Expr, list[Rule]] = {x: [] for stage in stages for x in stage.values}
        for rule in self.component.rules:
            for node in filter(found.__contains__, walk([rule.condition])):
                found[node].append(rule)
        return found

    def _restate(self, expr: Expr, own: Term, level: int) -> None:
        """What rules say of a staged expression, say of its word too, as needs might not."""
        for rule in self._rules_on[expr]:
            leaves = {x: self._term(x) for x in variables_of(rule.condition)}
            for clause in clauses_of(Rewriter({**leaves, expr: own})(rule.condition), rule.name):
                words = clause.test.support
                if own in words and all(word.level <= level for word in words):
                    self._clauses.append(clause)

    def _dist(self, value: Term, stage: Stage, level: int, rule: str) -> None:
        """Which key is drawn is a word too. A value in several keys then has all their weights."""
        *weights, one = self._integers([share for _, share in stage.shares] + [0.0], rule)[0]
        scales = stage.scales or [None] * len(weights)
        keys: list[tuple[Term, Term]] = []
        for (members, _), weight, scale in zip(stage.shares, weights, scales, strict=True):
            amount = mul(weight, 1 if scale is None else greatest([self._term(scale), 0]))
            parts = (
                [members] if members.step > 1 else [sets.span(*own) for own in members.intervals]
            )
            keys += [(member(value, part), amount) for part in parts]
        # Where its block does not apply, a value rests, and that may be outside every key.
        keys.append((negate(any_of(both(test, lt(0, amount)) for test, amount in keys)), term(one)))
        keys = [(test, amount) for test, amount in keys if test is not FALSE]
        key = self._word(sets.span(0, len(keys) - 1), rule, level)
        self._clauses += [
            Clause(implies(eq(key, at), test), rule) for at, (test, _) in enumerate(keys)
        ]
        self._multiply(choice(key, [amount for _, amount in keys]), rule, level)

    def _multiply(self, weight: Term, rule: str, level: int = LAST) -> None:
        ticket = self._word(sets.span(0, max(weight.hi - 1, 0)), rule, level)
        self._clauses.append(Clause(lt(ticket, weight), rule))

    def _integers(self, logs: Iterable[float], rule: str) -> tuple[list[int], float]:
        """Integers in the proportions of some weights, and the log of what 1 stands for."""
        logs = list(logs)
        least = min((log for log in logs if log > -math.inf), default=0.0)
        if max(logs) - least > MOST_WEIGHT_BITS * math.log(2):
            raise self._budget.refusal(f"the values of {rule} are too far apart to be counted out")
        found = []
        for log in logs:
            whole, rest = (
                divmod((log - least) / math.log(2), 1) if log > -math.inf else (0, -math.inf)
            )
            found.append(round(Fraction(2**rest) * (1 << WEIGHT_BITS)) << int(whole))
        common = math.gcd(*found) or 1
        return [each // common for each in found], least + math.log(common / (1 << WEIGHT_BITS))

    def _weigh(self, logs: Sequence[float], index: Term, rule: str, weighted: bool) -> None:
        if not weighted:
            logs = [0.0 if log > -math.inf else log for log in logs]
        amounts, log_unit = self._integers(logs, rule)
        self.log_unit += log_unit
        self._multiply(
            choice(index, list(map(term, amounts)))
            if len(amounts) <= LISTED
            else table(exact_array(amounts), index),
            rule,
        )

    def _weight(self, weight: Weight | WeightTable, weighted: bool) -> None:
        named = self.component.model.log_weights
        if isinstance(weight, Weight):
            logs = [0.0, named.get(weight.name or "", weight.log_weight)]
            return self._weigh(
                logs,
                self._term(weight.condition),
                f"weight {weight.name or weight.condition}",
                weighted,
            )
        index = FALSE
        for variable in weight.variables:
            place = draws.rank(Domain.of(list(variable.domain)), self._term(variable))
            index = combine([(variable.domain.size, index), (1, place)])
        logs = np.ravel(named.get(weight.name or "", weight.log_weights)).tolist()
        index = ite(TRUE if weight.guard is None else self._term(weight.guard), index, len(logs))
        self._weigh(
            [*logs, 0.0], index, f"weight {weight.name or list(weight.variables)}", weighted
        )

    def _cost(self, cost: Term, log_sigma: float) -> None:
        atoms, offset = cost.linear
        self.log_unit += offset * log_sigma
        for atom, factor in atoms.items():
            if atom.hi - atom.lo >= MOST_COSTS or abs(factor * atom.lo) >> 32:
                raise self._budget.refusal(f"the cost {atom} has too many values to weigh each")
            logs = [factor * value * log_sigma for value in range(atom.lo, atom.hi + 1)]
            self._weigh(logs, sub(atom, atom.lo), "the costs", True)
