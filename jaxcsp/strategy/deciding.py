"""Whether a component has a solution, which preferences are kept, and why there is none."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import cached_property, partial

from jaxcsp._util import collector
from jaxcsp.budget import Meter
from jaxcsp.budget.trace import Declined
from jaxcsp.errors import Unsatisfiable
from jaxcsp.lowering import Problem, decide_preferences, explain, lower
from jaxcsp.model import Variable
from jaxcsp.model.declarations import is_resting_rule
from jaxcsp.model.statements import Preference, Rule, Stage
from jaxcsp.sat.cnf import Cnf
from jaxcsp.sat.oracle import Oracle
from jaxcsp.strategy import table
from jaxcsp.strategy.diagrams import as_problem
from jaxcsp.strategy.goals import Aim, Planner
from jaxcsp.strategy.loop import first_result
from jaxcsp.words.components import Component, components, strongest_first
from jaxcsp.words.goal import Goal
from jaxcsp.words.pilot import Pilot
from jaxcsp.words.reduction import reduce
from jaxcsp.words.stages import Schedule
from jaxcsp.words.terms.rewriting import Rewriter
from jaxcsp.words.translation import Translation

WITNESSES = 8
"""So many samples are started, in the hope that one gets through every stage."""
SMALL_BOUND = 32
"""A bound that propagation gives is not tightened further if it is this small."""


@dataclass(eq=False)
class WitnessTask:
    """Does a goal have a solution? A failed try proves nothing, so it only passes the task on."""

    goal: Goal
    planner: Planner

    def by_trying(self, meter: Meter) -> bool:
        """Stage by stage, since the stages are where a class falls apart."""
        schedule = Schedule.of(self.goal, partial(self.planner.solve, aim=Aim.QUICK, meter=meter))
        if schedule.is_empty:
            return False
        (due, wanted), pilot = schedule.to_measure(), Pilot({}, WITNESSES)
        for block in due:
            pilot = pilot.after(pilot.run(block.proposal, meter, wanted))
            if not pilot.n:
                raise Declined("no try was accepted")
        return True

    def by_solver(self, meter: Meter) -> bool:
        network = lower(as_problem(self.goal, meter)[0]).network
        if network.is_contradictory:
            return False
        with Oracle(Cnf(network), meter) as oracle:
            return oracle.decide([], f"deciding {', '.join(self.goal.rules[:3])}")


def _hard(component: Component, planner: Planner, meter: Meter) -> Translation:
    """Its hard rules, with any values of its state."""
    hard = replace(
        component,
        stages={level: Stage(stage.values) for level, stage in component.stages.items()},
        preferences=[],
        scalars=[*component.states, *component.scalars],
        states={},
    )
    return Translation(hard, planner.universe, {}, meter.budget, weighted=False)


@collector.paused()
def is_satisfiable(component: Component, meter: Meter) -> bool:
    """By its hard rules, with any values of its state."""
    planner = Planner()
    goal = reduce(_hard(component, planner, meter).goal).goal
    if goal.is_contradictory:
        return False
    tasks = (WitnessTask(part, planner) for part in goal.parts()[0] if part.clauses)
    return all(first_result(table.WITNESS, task, meter) for task in tasks)


def greatest(component: Component, size: Variable, most: int, meter: Meter) -> int:
    """A bound on a size that is tight unless it is small. Past `most` it may be any number.

    It is -1 if the hard rules are seen to clash.
    """

    def exceeds(bound: int) -> bool:
        beyond = Rule(size > bound, size.name)
        return is_satisfiable(replace(component, rules=[*component.rules, beyond]), meter)

    translation = _hard(component, Planner(), meter)
    reduction = reduce(translation.goal)
    if reduction.goal.is_contradictory:
        return -1
    bound = min(Rewriter(dict(reduction.values))(translation.values[size]).hi, size.hi)
    if bound <= SMALL_BOUND or exceeds(min(bound - 1, most)):
        return bound
    return bisect_left(range(min(bound, most + 1)), True, key=lambda at: not exceeds(at))


def decided(problem: Problem) -> Problem:
    """Turn each preference into a rule or drop it, unless that depends on the state."""
    if not problem.model.preferences or not (problem.model.states or table.is_about_words(problem)):
        return decide_preferences(problem)
    meter, kept = Meter(problem.budget), dict[Preference, bool]()
    for component in components(problem.model):
        if component.preferences and not component.states:
            kept |= verdicts(component, meter)
    ordered = [each for each in strongest_first(problem.model.preferences) if each in kept]
    result = problem.requiring([Rule(each.condition, each.name) for each in ordered if kept[each]])
    result.model.preferences = [each for each in problem.model.preferences if each not in kept]
    return replace(result, dropped=[*problem.dropped, *(x.name for x in ordered if not kept[x])])


def verdicts(component: Component, meter: Meter) -> dict[Preference, bool]:
    """Whether each preference is kept, strongest first.

    Most can be kept together, so they are tried in runs, which are halved where they fail.
    """
    kept: dict[Preference, bool] = {}
    runs = [strongest_first(component.preferences)] if component.preferences else []
    while runs:
        run = runs.pop()
        trial = replace(
            component, rules=[*component.rules, *(Rule(x.condition, x.name) for x in run)]
        )
        if is_satisfiable(trial, meter):
            component = trial
            kept |= dict.fromkeys(run, True)
        elif len(run) == 1:
            kept[run[0]] = False
        else:
            runs += run[len(run) // 2 :], run[: len(run) // 2]
    return kept


def refuted(problem: Problem, component: Component) -> Unsatisfiable:
    """The error for a component that is known to have no solution, with a minimal core."""
    return first_result(table.CORE, CoreTask(problem, component), Meter(problem.budget))


def explained(problem: Problem) -> Unsatisfiable:
    """The same, for a whole problem."""
    if table.is_about_words(problem) and problem.ceiling is None:
        for component in components(problem.model):
            if not is_satisfiable(component, Meter(problem.budget)):
                return refuted(problem, component)
    return explain(problem)


@dataclass(eq=False)
class CoreTask:
    problem: Problem
    component: Component

    @cached_property
    def names(self) -> list[str]:
        """That a missing variable rests is no rule of the user's, and always holds."""
        names = dict.fromkeys(rule.name for rule in self.component.rules)
        return [name for name in names if not is_resting_rule(self.problem.model, name)]

    def by_deletion(self, meter: Meter) -> Unsatisfiable:
        """Leave rules out, many at a time at first, for as long as the rest still clash."""
        core, size = self.names, len(self.names)
        while size > 1:
            size, at = (size + 1) // 2, 0
            while at < len(core):
                rest = {*core[:at], *core[at + size :]}
                gone = set(self.names) - rest
                rules = [rule for rule in self.component.rules if rule.name not in gone]
                if is_satisfiable(replace(self.component, rules=rules), meter):
                    at += size
                else:
                    core = [name for name in core if name in rest]
        return Unsatisfiable(core)

    def by_solver(self) -> Unsatisfiable:
        return explain(replace(self.problem, model=self.component.as_model()))
