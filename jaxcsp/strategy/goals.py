"""The task of finding a proposal for a goal of words."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from math import prod

from jaxcsp.budget import Meter, shares
from jaxcsp.budget.trace import Declined
from jaxcsp.strategy import table
from jaxcsp.strategy.diagrams import compiled
from jaxcsp.strategy.loop import first_result
from jaxcsp.words import rewrites, splitting
from jaxcsp.words.envelope import envelope, free
from jaxcsp.words.goal import Clause, Goal
from jaxcsp.words.pilot import Pilot, Trial
from jaxcsp.words.proposal import Proposal
from jaxcsp.words.reduction import reduce
from jaxcsp.words.repeats import KNOWN, Templates
from jaxcsp.words.runs import sorted_runs
from jaxcsp.words.symmetry import shuffled
from jaxcsp.words.terms.logic import all_of, negate
from jaxcsp.words.terms.nodes import Term, Universe, Word
from jaxcsp.words.terms.rewriting import Rewriter

WORK_PER_TERM = 8e4
"""Of making one, with the reasoning that leads to it."""


class Aim(Enum):
    QUICK = auto()
    """Whatever the cheap routes give."""
    MEASURED = auto()
    """The fewest tries in a pilot."""
    COMPILED = auto()
    """No rejection, if that can be had."""
    COUNTED = auto()
    """No rejection, or else a refusal."""


@dataclass(eq=False)
class Planner:
    """Runs the table on goals, once for each template."""

    universe: Universe = field(default_factory=Universe)

    def __post_init__(self) -> None:
        self._templates = Templates(self.universe)
        self._found: dict[tuple[object, ...], Proposal] = {}
        self._charged = 0
        self._names: list[dict[str, str]] = []

    def named(self, rules: Iterable[str]) -> str:
        """The user's names for some rules of the template that is being solved."""
        for names in reversed(self._names):
            rules = [names.get(rule, rule) for rule in rules]
        return ", ".join(list(dict.fromkeys(rules))[:3])

    def charge(self, meter: Meter) -> None:
        """For the terms that were made since the last time."""
        before, self._charged = self._charged, len(self.universe.terms)
        meter.charge(WORK_PER_TERM * (self._charged - before + 1), "reasoning on words")

    def solve(
        self, goal: Goal, aim: Aim, meter: Meter, pilot: Pilot | None = None, depth: int = 0
    ) -> Proposal:
        """`depth` is how often the goal has been rewritten on the way here."""
        parts, settled = goal.parts()
        found = (self._part(part, aim, meter, pilot, depth) for part in parts)
        return Proposal.product([Proposal(needs=settled), *found])

    def _part(
        self, goal: Goal, aim: Aim, meter: Meter, pilot: Pilot | None, depth: int
    ) -> Proposal:
        if (proposal := free(goal)) is not None:
            return proposal
        instance = self._templates.instance(goal)
        self.charge(meter)
        key = instance.key
        # What a pilot has found best is also the quick answer from then on.
        for each in (Aim.MEASURED, aim) if aim is Aim.QUICK else (aim,):
            if (each, *key) in self._found:
                return instance.of(self._found[each, *key])
        if pilot is not None:
            known = [word for word in instance.arguments if word.level == KNOWN]
            values = (
                pilot.values([instance.arguments[word] for word in known], meter) if known else []
            )
            pilot = Pilot(dict(zip(known, values, strict=True)), pilot.n)
        reduction = reduce(instance.template)
        if reduction.goal.is_contradictory:
            proposal = Proposal.empty(reduction.goal.words, reduction.goal.rules[0])
        else:
            parts, settled = reduction.goal.parts()
            tasks = (GoalTask(part, self, aim, pilot, depth) for part in parts)
            self._names.append(instance.rules)
            try:
                found = [first_result(table.GOAL, task, meter) for task in tasks]
            finally:
                self._names.pop()
            proposal = Proposal.product([Proposal(needs=settled), *found])
        self._found[aim, *key] = proposal = reduction.restored(proposal)
        return instance.of(proposal)


@dataclass(eq=False)
class GoalTask:
    """A route ends the task if its proposal is good enough. Of the others, the best is kept."""

    goal: Goal
    planner: Planner
    aim: Aim
    pilot: Pilot | None
    depth: int
    best: Proposal | None = None
    trial: Trial | None = None

    @property
    def is_quick(self) -> bool:
        return self.aim is Aim.QUICK

    @property
    def is_measured(self) -> bool:
        return self.aim is Aim.MEASURED

    @property
    def may_rewrite(self) -> bool:
        deepest = shares.DEEPEST_COUNT if self.aim is Aim.COUNTED else shares.DEEPEST
        return self.best is not None and self.depth < deepest

    @property
    def must_be_tight(self) -> bool:
        return self.aim in (Aim.COMPILED, Aim.COUNTED)

    @property
    def wants_envelope(self) -> bool:
        """Many words that a formula has drawn would do far worse one by one."""
        return self.best is None or not self.is_quick or len(self.goal.words) <= shares.FEW_WORDS

    @property
    def is_slow_below_fields(self) -> bool:
        """Whether samples take many tries, and all the known words are small."""
        are_small = all(word.domain.size <= shares.FIELD for word in self.goal.known)
        is_slow = self.trial is not None and self.trial.tries > shares.MANY_TRIES
        return bool(self.goal.known) and are_small and is_slow

    @property
    def has_common_guard(self) -> bool:
        """Whether one known condition switches off most of the clauses."""
        uses = rewrites.guard_uses(self.goal)
        return 2 * max(uses.values(), default=0) > len(self.goal.clauses)

    @property
    def hubs(self) -> list[Word]:
        """The controls that are in a good share of the clauses, as a length or a mode is."""
        degrees = self._degrees()
        many = max(len(self.goal.clauses) * shares.HUB, shares.FEW_WORDS)
        return [word for word in self.controls(shares.QUICK_ROWS) if degrees[word] >= many]

    def _degrees(self) -> dict[Word, int]:
        degrees = dict.fromkeys(self.goal.words, 0)
        for clause in self.goal.clauses:
            for word in own if len(own := clause.test.support & self.goal.unknown) > 1 else ():
                degrees[word] += 1
        return degrees

    def controls(self, most: int) -> list[Word]:
        """Small words with at most so many combinations, the most connected first."""
        degrees, rows = self._degrees(), 1
        chosen: list[Word] = []
        ties = [
            own for x in self.goal.clauses if len(own := x.test.support & self.goal.unknown) > 1
        ]
        for word in sorted(degrees, key=lambda word: (-degrees[word], word.domain.size)):
            if rows * word.domain.size <= most and any(word in own for own in ties):
                chosen.append(word)
                rows *= word.domain.size
                ties = [rest for own in ties if len(rest := own - {word}) > 1]
        return chosen

    def _consider(self, proposal: Proposal | None, meter: Meter) -> bool:
        """Whether it is good enough."""
        if proposal is None:
            return False
        if proposal.is_tight or self.best is None:
            self.best = proposal
        if not proposal.is_tight:
            self.planner.charge(meter)
        if proposal.is_tight or self.pilot is None or not self.is_measured:
            self.best = min(
                proposal, self.best, key=lambda each: (not each.is_tight, each.log_volume)
            )
            return proposal.is_tight
        trial = self.pilot.measure(
            proposal, meter, self.trial.tries if self.trial else float("inf")
        )
        if self.trial is None or trial.tries * trial.size < self.trial.tries * self.trial.size:
            self.best, self.trial = proposal, trial
        is_cheap = shares.TYPICAL_N * self.trial.waste < shares.WORTH_A_SEARCH
        return is_cheap or self.trial.tries <= shares.FEW_TRIES

    def _offer(self, proposal: Proposal | None, meter: Meter) -> Proposal:
        if self._consider(proposal, meter):
            return self.by_rejection(meter)
        if proposal is None:
            raise Declined("the rules do not have that form, or have too many cases")
        rules = self.planner.named(check.rule for check in proposal.checks)
        raise Declined(f"some tries are rejected by {rules}")

    def by_envelope(self, meter: Meter, formulas: bool = False, holes: bool = False) -> Proposal:
        found = envelope(
            self.goal, formulas=formulas, holes=holes, must_be_tight=self.must_be_tight
        )
        return self._offer(found, meter)

    def by_split(
        self, meter: Meter, controls: list[Word], rows: int, rest: Aim = Aim.QUICK
    ) -> Proposal:
        solve = partial(self.planner.solve, aim=rest, meter=meter, depth=self.depth + 1)
        found = splitting.on_controls(self.goal, controls, solve, rows, meter) if controls else None
        return self._offer(found, meter)

    def by_controls(self, meter: Meter, rows: int) -> Proposal:
        return self.by_split(meter, self.controls(rows), rows)

    def by_table(self, meter: Meter, rows: int) -> Proposal:
        return self.by_split(meter, list(self.goal.words), rows)

    def by_diagram(self, meter: Meter) -> Proposal:
        return self._offer(compiled(self.goal, meter), meter)

    def by_diagram_of_fields(self, meter: Meter) -> Proposal:
        return self._offer(compiled(self.goal, meter, in_turn=True), meter)

    def by_tight_rules(self, meter: Meter) -> Proposal:
        """From the bare domains on, compile the clauses that fail most, until enough passes."""
        assert self.pilot is not None
        tight: list[Clause] = []
        loose = list(self.goal.clauses)
        while True:
            inner = self.planner.solve(
                Goal(self.goal.words, tight), Aim.COMPILED, meter, depth=self.depth + 1
            )
            drawn = Rewriter(dict(inner.values))
            tests = [drawn(clause.test) for clause in loose]
            for test, clause in zip(tests, loose, strict=True):
                inner.check(test, clause.rule)
            if not loose or (tight and self._consider(inner, meter)):
                return self._offer(inner, meter)
            able = self.pilot.where(all_of(need.test for need in inner.needs), meter)
            rates = able.pass_rates(tests, meter) if able.n else [0.0] * len(tests)
            ranked = sorted(range(len(loose)), key=rates.__getitem__)
            moved = 1
            while prod(rates[at] for at in ranked[moved:]) < 1 / shares.FEW_TRIES and (
                rates[ranked[moved]] < 1 / shares.FEW_TRIES or 3 * moved < len(loose)
            ):
                moved += 1
            tight += [loose[at] for at in sorted(ranked[:moved])]
            loose = [loose[at] for at in sorted(ranked[moved:])]

    def _worst_first(self, meter: Meter) -> list[Clause]:
        """The clauses that the best proposal has to check, by how often they fail."""
        assert self.best is not None
        checked = {check.rule for check in self.best.checks}
        clauses = [x for x in self.goal.clauses if x.rule in checked] or list(self.goal.clauses)
        if self.pilot is None or not self.pilot.n:
            return clauses
        drawn = Rewriter(dict(self.best.values))
        tests: list[Term] = [drawn(clause.test) for clause in clauses]
        rates = dict(zip(clauses, self.pilot.pass_rates(tests, meter), strict=True))
        return sorted(clauses, key=rates.__getitem__)

    def _again(self, goal: Goal, meter: Meter) -> Proposal:
        return self.planner.solve(goal, self.aim, meter, self.pilot, self.depth + 1)

    def by_fields(self, meter: Meter) -> Proposal:
        cut = rewrites.in_fields(self.goal, self._worst_first(meter)[0])
        return self._offer(cut.restored(self._again(cut.goal, meter)) if cut else None, meter)

    def by_guard(self, meter: Meter) -> Proposal:
        if (found := rewrites.by_guard(self.goal, self._worst_first(meter)[0])) is None:
            return self._offer(None, meter)
        guard, *goals = found
        cases = []
        for test, goal in zip((guard, negate(guard)), goals, strict=True):
            pilot = self.pilot and self.pilot.where(test, meter)
            cases.append(self.planner.solve(goal, self.aim, meter, pilot, self.depth + 1))
        return self._offer(splitting.either(guard, *cases), meter)

    def by_shuffling(self, meter: Meter) -> Proposal:
        return self._offer(shuffled(self.goal, partial(self._again, meter=meter)), meter)

    def by_sorting(self, meter: Meter) -> Proposal:
        solve = partial(self.planner.solve, aim=Aim.QUICK, meter=meter, depth=self.depth + 1)
        found = sorted_runs(self.goal, solve)
        if found and self.best:
            found.needs += self.best.needs  # which know where a run cannot rise far enough
        return self._offer(found, meter)

    def by_cases(self, meter: Meter) -> Proposal:
        for clause in self._worst_first(meter)[: shares.FEW_WORDS]:
            if cases := rewrites.cases(self.goal, clause):
                found = [self._again(case, meter) for case in cases]
                return self._offer(splitting.one_of(self.goal.words, found, clause.rule), meter)
        return self._offer(None, meter)

    def by_rejection(self, meter: Meter) -> Proposal:
        if self.best is None or (self.aim is Aim.COUNTED and not self.best.is_tight):
            clauses = self.best.checks if self.best else self.goal.clauses
            rules = self.planner.named(clause.rule for clause in clauses)
            raise meter.budget.refusal(f"only rejection, which gives no count, meets {rules}")
        return self.best
