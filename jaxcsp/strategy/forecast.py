"""What `compile` would do with a problem. Words are planned in full, and bits are only laid out."""

import html
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from jaxcsp.budget import Meter, optional, shares, tracing
from jaxcsp.budget.trace import Attempt, Step, Trace
from jaxcsp.errors import Unsatisfiable
from jaxcsp.lowering import Lowered, Problem, lower
from jaxcsp.strategy import table
from jaxcsp.strategy.compiling import CompileTask
from jaxcsp.strategy.deciding import decided
from jaxcsp.strategy.loop import applicable
from jaxcsp.strategy.parts import levels_of, part_tasks
from jaxcsp.strategy.plan import Plan, Strategy
from jaxcsp.strategy.solve import ProblemTask
from jaxcsp.words.report import Report


@dataclass(eq=False)
class _Words:
    """What came of planning a program: a report, or a clash, or else a refusal."""

    report: Report | None = None
    clash: Unsatisfiable | None = None
    refusal: str | None = None
    is_slow: bool = False
    is_costly: bool = False
    routes: Trace = field(default_factory=Trace)

    @staticmethod
    def of(task: CompileTask) -> "_Words":
        found, meter = _Words(), Meter(task.problem.budget.share(shares.WORDS))
        try:
            with tracing() as found.routes, Attempt("words", meter) as attempt:
                planned = task.by_program(meter, may_be_slow=True)
                found.report = planned.report
                found.is_slow = bool(planned.rescued > shares.FEW_RESCUES)
                found.is_costly = task.has_costly_tries(planned)
            found.refusal = attempt.step.reason or None
        except Unsatisfiable as clash:
            found.clash = clash
        return found

    @property
    def remark(self) -> str:
        """What the report does not say."""
        if self.clash:
            return f"{str(self.clash)[0].upper()}{str(self.clash)[1:]}."
        if self.refusal:
            return f"Words give no route: {self.refusal}.\nThe model would be cut into bits."
        if self.is_costly and not self.is_slow:
            return "Each try is costly, so a small diagram would be taken instead, if there is one."
        return "Many samples would need planning of their own, so bits may be tried." * self.is_slow


class Forecast:
    """What `compile` would do with a model. Print it; making it allocates nothing large.

    >>> import jaxcsp as csp
    >>> m = csp.Model()
    >>> a, b = m.bits("a", 32), m.bits("b", 64)
    >>> m.require(a > 7, name="large")
    >>> m.require(b == a * a, name="square")
    >>> csp.plan(m).rules, csp.plan(m).accepted
    ({'large': 'narrowed', 'square': 'computed'}, 1.0)
    """

    def __init__(self, problem: Problem, strategy: Strategy, costs: bool = False) -> None:
        """With `costs`, the plan is that for finding the optimum, which only bits can."""
        self._problem, self._strategy, self._costs = problem, strategy, costs
        task = CompileTask(problem, strategy)
        self._words = _Words.of(task) if task.prefers_words and not costs else None
        if self._words is None:
            _ = self.bits

    @cached_property
    def lowered(self) -> Lowered:
        return lower(decided(self._problem.with_defaults()), costs=self._costs, ranks=True)

    @cached_property
    def bits(self) -> Plan:
        """How the whole model would be contracted, with any state at its defaults."""
        return _with_routes(self.lowered, self._strategy)

    @property
    def width(self) -> int:
        """The induced width, in bits: the most variables that one bucket shares with the rest."""
        return self.bits.width

    @property
    def memory(self) -> int:
        """The peak bytes of a contraction as dense tensors."""
        return self.bits.memory

    @property
    def rules(self) -> dict[str, str]:
        """Whether each rule is "narrowed", "computed", "compiled" or "checked"."""
        if self._words and self._words.report:
            return dict(self._words.report.rules)
        if self._words and self._words.clash:
            return {}
        return {rule.name: "compiled" for rule in self._problem.rules}

    @property
    def accepted(self) -> float | None:
        """The share of tries that give a sample, where it is least. None if words give no route."""
        if self._words is None:
            return 1.0
        if self._words.report:
            return float(1 / self._words.report.tries)
        return 0.0 if self._words.clash else None

    @property
    def routes(self) -> Trace:
        """Those that planning the words took; or those that a contraction would try, in order."""
        return self._words.routes if self._words else self.bits.routes

    @property
    def _state(self) -> list[str]:
        return list(dict.fromkeys(variable.key for variable in self._problem.model.states))

    def as_dict(self, bits: bool = True) -> dict[str, Any]:
        """The plan as plain data. A model of words is quicker without the fields about `bits`."""
        if self._words is None:
            return {**self.bits.as_dict(), "words": None}
        problem, words = self._problem, self._words
        own = {
            "unsatisfiable": words.clash is not None,
            "budget": {"memory": problem.budget.memory, "effort": problem.budget.effort},
            "routes": self.routes.as_list(),
            "words": {
                "rules": self.rules,
                "accepted": self.accepted,
                "state": self._state,
                "dropped": list(problem.dropped),
                "core": words.clash and words.clash.core,
                "refusal": words.refusal,
            },
        }
        if bits and None not in problem.model.states.values():
            with optional("the figures of bits"):
                return self.bits.as_dict() | own
        return own

    def _remarks(self, words: _Words) -> list[str]:
        dropped = self._problem.dropped
        lines = [
            words.remark,
            f"State, which each draw may set: {', '.join(self._state)}." * bool(self._state),
            f"Preferences that cannot be kept: {', '.join(dropped)}." * bool(dropped),
            f"Routes tried:\n{words.routes}" * bool(words.refusal),
        ]
        return [line for line in lines if line]

    def __repr__(self) -> str:
        if (words := self._words) is None:
            return repr(self.bits)
        return "\n".join([*([str(words.report)] if words.report else []), *self._remarks(words)])

    def _repr_html_(self) -> str:
        if (words := self._words) is None:
            return self.bits._repr_html_()
        text = html.escape("\n".join(self._remarks(words)))
        return f"{words.report._repr_html_() if words.report else ''}<pre>{text}</pre>"


def _with_routes(lowered: Lowered, strategy: Strategy) -> Plan:
    """The routes are read off the table. What only real work can show is taken not to be so: that
    stages are independent, or that a projection determines more than what is defined from it."""
    plan, network = strategy.plan(lowered), lowered.network
    if network.is_contradictory:
        return plan
    task, routes = ProblemTask(lowered.problem, strategy), Trace()
    task.lowered, task.independent = lowered, set()
    for route in applicable(table.PROBLEM, task):
        routes.add(Step(route.name, route.guarantee, reason=f"on {route.share or 'what is left'}"))
    visible = network.functions_of(lowered.codec.patches) if lowered.problem.hidden else None
    parts = part_tasks(plan, visible, levels_of(network, lowered.stages))
    offers = Counter(route.name for part in parts for route in applicable(table.PART, part))
    below = list(routes)[-1].routes
    for each in table.PART:
        if count := offers[each.name]:
            terms = f"for {count} part{'s' * (count > 1)}" + f", on {each.share}" * bool(each.share)
            below.add(Step(each.name, each.guarantee, reason=terms))
    return replace(plan, routes=routes)
