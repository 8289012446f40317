"""The task of turning a problem into a program that draws it, component by component."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from jaxcsp._util import collector
from jaxcsp.budget import Meter, Trace, optional, shares
from jaxcsp.lowering import Problem
from jaxcsp.lowering.codec import Codec
from jaxcsp.model import Domain, Variable
from jaxcsp.program.steps import Program
from jaxcsp.strategy.deciding import is_satisfiable, refuted
from jaxcsp.strategy.goals import Aim, Planner
from jaxcsp.words import usual
from jaxcsp.words.assembly import FINISHED, Assembly
from jaxcsp.words.components import Component, components
from jaxcsp.words.goal import Goal
from jaxcsp.words.pilot import Pilot, Trial
from jaxcsp.words.proposal import Proposal
from jaxcsp.words.reduction import reduce
from jaxcsp.words.report import Report
from jaxcsp.words.stages import Block, Schedule
from jaxcsp.words.terms.logic import all_of, eq
from jaxcsp.words.terms.nodes import Term, Word
from jaxcsp.words.terms.rewriting import Rewriter
from jaxcsp.words.translation import Translation, state_words
from jaxcsp.words.usual import Usual

WORK_PER_RESCUE = 1e8
"""Of planning again for one sample."""


@dataclass(frozen=True, eq=False)
class Fallible:
    """The outputs that tell how far a component's sample got, and with what."""

    component: int
    reached: Variable
    kept: Sequence[Variable]
    """For each preference, strongest first."""
    staged: Sequence[Variable]
    """For each of `Component.staged`."""

    @property
    def outputs(self) -> list[Variable]:
        return [self.reached, *self.kept, *self.staged]


@dataclass(frozen=True, eq=False)
class Planned:
    """A program that takes the model's state as inputs, and has its variables among its outputs."""

    problem: Problem
    program: Program
    is_valid: Variable
    """Whether every input is in its domain, and no component ran out of tries."""
    fallible: Sequence[Fallible]
    may_need_rescue: bool
    """Whether a sample may run out of tries because of its own earlier values."""
    rescued: float = 0.0
    """The share of the pilot's samples that did."""
    report: Report = field(default_factory=Report)
    routes: Trace = field(default_factory=Trace)


@collector.paused()
def planned(problem: Problem, meter: Meter, only: Collection[Variable] | None = None) -> Planned:
    """Draw every variable, or `only` some whole components. Raises if there is no solution."""
    planner, report = Planner(), Report()
    states = state_words(problem.model, planner.universe)
    codec, assembly = Codec.plain(problem.model, problem.names), Assembly(planner.universe)
    valid = [assembly.input(word, x.domain, codec.range_of(x)) for x, word in states.items()]
    defaults = {word: problem.model.states[x] for x, word in states.items()}
    pilot = Pilot.of_state(defaults)
    samples = shares.TYPICAL_N if only is None else shares.RESCUED_N
    fallible, may_need_rescue, unrescued = [], False, 1.0
    for number, component in enumerate(components(problem.model)):
        if only is not None and component.scalars and component.scalars[0] not in only:
            continue
        translation = Translation(component, planner.universe, states, meter.budget)
        reduction = reduce(translation.goal)
        planner.charge(meter)
        kept = [word for _, word in translation.kept]
        tuning = _Tuning(problem, component, planner, meter, samples, defaults)
        schedule = tuning.schedule(partial(Schedule.of, reduction.goal), pilot, kept)
        report.add(component, reduction.computed, schedule)
        value_of = Rewriter(dict(reduction.values))
        for variable, value in translation.values.items():
            assembly.result(variable, value_of(value))
        if (reached := assembly.add(schedule, kept)).lo < FINISHED:
            staged = [
                expr
                if isinstance(expr, Variable)
                else _output(assembly, value_of(translation.staged[level, expr]), expr.lo, expr.hi)
                for level, expr in component.staged
            ]
            fallible.append(Fallible(number, _output(assembly, reached, 0, FINISHED), kept, staged))
            valid.append(eq(reached, FINISHED))
            may_need_rescue |= bool(kept) or any(
                b.proposal.checks and b.goal.known for b in schedule.blocks
            )
        unrescued *= tuning.finished
    is_valid = _output(assembly, all_of(valid), 0, 1)
    return Planned(
        problem, assembly.program(), is_valid, fallible, may_need_rescue, 1 - unrescued, report
    )


def _output(assembly: Assembly, value: Term, lo: int, hi: int) -> Variable:
    variable = Variable(None, 0, "", "", Domain(((lo, hi),)))
    assembly.result(variable, value)
    return variable


@dataclass(eq=False)
class _Tuning:
    """Schedule a component quickly, and look further only for blocks that a pilot finds slow."""

    problem: Problem
    component: Component
    planner: Planner
    meter: Meter
    samples: int
    """How many the plan is likely to draw."""
    defaults: Mapping[Word, int | None]
    finished: float = 1.0
    """The share of the pilot's samples that did not run out of tries."""
    cases: dict[frozenset[Word], list[Usual]] = field(default_factory=dict)
    """For the words of a block: the states for which it has plans of their own, widest first."""
    searched: set[frozenset[Term]] = field(default_factory=set)
    """The clauses of the blocks that those were found for."""

    def _quick(self, goal: Goal) -> Proposal:
        return self.planner.solve(goal, Aim.QUICK, self.meter)

    def _propose(self, goal: Goal) -> Proposal:
        proposal = self._quick(goal)
        for case in self.cases.get(goal.unknown, ()):
            proposal = case.before(self._quick(case.goal(goal)), proposal)
        return proposal

    def schedule(self, build: "partial[Schedule]", state: Pilot, kept: Sequence[Word]) -> Schedule:
        for left in reversed(range(shares.PILOTS)):
            schedule = build(self._propose)
            if schedule.is_empty:
                raise refuted(self.problem, self.component)
            self.finished = 1.0
            if not any(block.proposal.checks for block in schedule.blocks):
                break
            decisions, is_possible = schedule.decisions(kept)
            flags = state.values(list(decisions.values()), self.meter) if kept else []
            pilot = Pilot({**state.columns, **dict(zip(decisions, flags, strict=True))}, state.n)
            if not self._improved(schedule, pilot.where(is_possible, self.meter), left > 0):
                break
        self._require_progress(schedule)
        return schedule

    def _improved(self, schedule: Schedule, pilot: Pilot, may_improve: bool) -> bool:
        """A better block may need more of earlier ones, so then they are all scheduled again."""
        (due, wanted), has_improved = schedule.to_measure(), False
        for block in due:
            if not pilot.n:
                break
            trial = pilot.run(block.proposal, self.meter, wanted)
            if may_improve and (better := self._better(block, pilot, trial, wanted)):
                (pilot, trial), has_improved = better, True
            block.tries, block.starved = trial.made, trial.starved
            self.finished *= 1 - trial.starved
            pilot = pilot.after(trial)
        return has_improved

    def _better(
        self, block: Block, pilot: Pilot, trial: Trial, wanted: set[Word]
    ) -> tuple[Pilot, Trial] | None:
        """What a tighter proposal makes of the pilot. The next schedule will have it."""
        goal = block.goal
        rules = frozenset(clause.test for clause in goal.clauses)
        if not self._worth(trial) or rules in self.searched:
            return None
        at_defaults = usual.at_defaults(goal, self.defaults)
        brief = shares.ANY_STATE * self.meter.budget.work
        modest = next(
            (x for x in usual.modest(goal) if self._planned_for(x, goal, pilot, brief)), None
        )
        is_brief = modest or (at_defaults and _product_of_sizes(goal) <= shares.EASILY_RESCUED)
        most = brief if is_brief else math.inf
        better = None
        if (found := self._search(goal, pilot, min(self._worth(trial), most))) is not None:
            able, again = self._tried(found, pilot, wanted)
            if not able.n or again.tries * again.size < trial.tries * trial.size / 2:
                better = able, again
        if not (at_defaults or modest) or (better and not self._worth(better[1])):
            return better
        self.searched.add(rules)
        cases = self.cases[goal.unknown] = [modest] if modest else []
        if at_defaults and self._falls_short(at_defaults, goal, pilot):
            self._planned_for(at_defaults, goal, pilot, math.inf)
            cases.append(at_defaults)
        return self._tried(self._propose(goal), pilot, wanted) if cases else better

    def _worth(self, trial: Trial) -> float:
        """A search gets the work that it could save in drawing, if that is worth the trouble."""
        worth = min(self.samples * trial.waste, shares.ONE_BLOCK * self.meter.left)
        return worth if trial.tries > shares.FEW_TRIES and worth >= shares.WORTH_A_SEARCH else 0

    def _search(self, goal: Goal, pilot: Pilot, work: float) -> Proposal | None:
        own, found = Meter(self.meter.budget.share(work / self.meter.budget.work)), None
        with optional("a tighter envelope", own):
            found = self.planner.solve(goal, Aim.MEASURED, own, pilot)
        self.meter.spent += min(own.spent, work)
        return found

    def _tried(self, proposal: Proposal, pilot: Pilot, wanted: set[Word]) -> tuple[Pilot, Trial]:
        able = pilot.where(all_of(need.test for need in proposal.needs), self.meter)
        return able, able.run(proposal, self.meter, wanted)

    def _planned_for(self, case: Usual, goal: Goal, pilot: Pilot, most: float) -> bool:
        """Search for a plan for such state, with at most so much work. Whether it is good."""
        special, own = case.goal(goal), case.pilot(pilot.where(case.test, self.meter))
        worth = self._worth(own.measure(self._quick(special), self.meter))
        if worth and (found := self._search(special, own, min(worth, most))) is not None:
            worth = self._worth(own.measure(found, self.meter))
        return own.n > 0 and not worth

    def _falls_short(self, case: Usual, goal: Goal, pilot: Pilot) -> bool:
        """Whether the plans so far take many tries for such state."""
        own = pilot.where(case.test, self.meter)
        tries = own.measure(self._propose(goal), self.meter, shares.FEW_TRIES).tries
        return tries > shares.FEW_TRIES

    def _require_progress(self, schedule: Schedule) -> None:
        """A rescue gains by making earlier values constants, so it cannot help a first block."""
        stuck = [x for x in schedule.blocks if x.starved > shares.STARVED and not x.goal.known]
        if self.component.states and not stuck:
            return
        if (stuck or self.finished == 0) and not is_satisfiable(self.component, self.meter):
            raise refuted(self.problem, self.component)
        for block in stuck[:1]:
            rules = Pilot({}, 256).worst_rules(block.proposal, self.meter)
            raise self.meter.budget.refusal(
                f"fewer than 1 try in 10,000 meets {', '.join(rules)}, which could not be compiled",
                "narrow the words in those rules, fix some with `given`, or raise `effort`",
            )


def _product_of_sizes(goal: Goal) -> int:
    return math.prod(word.domain.size for word in goal.words)


def _product(terms: Sequence[Term]) -> int:
    return math.prod(factor.lo for factor in terms)


@collector.paused()
def counted(problem: Problem, meter: Meter, weighted: bool) -> tuple[int, float]:
    """The number of solutions; or if `weighted`, a number of units and the log of their weight."""
    return count_of(components(problem.model), Planner(), meter, weighted)


def count_of(
    parts: Sequence[Component], planner: Planner, meter: Meter, weighted: bool
) -> tuple[int, float]:
    """`counted`, for some components, with a planner that may have met their parts before."""
    count, log_unit = 1, 0.0
    translations = [
        Translation(component.unstaged(), planner.universe, {}, meter.budget, weighted)
        for component in parts
    ]
    goals = [reduce(translation.goal).goal for translation in translations]
    if any(goal.is_contradictory for goal in goals):
        return 0, 0.0
    for translation, goal in zip(translations, goals, strict=True):
        proposal = planner.solve(goal, Aim.COUNTED, meter)
        if proposal.is_empty:
            return 0, 0.0
        assert proposal.is_tight and not proposal.needs
        count *= _product(proposal.volume) // _product(proposal.symmetry)
        log_unit += translation.log_unit
    return count, log_unit
