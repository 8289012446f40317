"""What stands behind a `Sampler`: a problem, and whatever has been made of it when first needed."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from jaxcsp.budget import Meter, optional, shares
from jaxcsp.errors import TooLarge, Unsatisfiable
from jaxcsp.lowering import Problem
from jaxcsp.lowering.codec import Codec
from jaxcsp.model import Variable
from jaxcsp.model.expression import variables_of
from jaxcsp.sampling.engine import REMEMBERED, Engine
from jaxcsp.sampling.parts import Parts
from jaxcsp.sampling.programmed import Programmed
from jaxcsp.strategy.compiling import Compiled, CompileTask
from jaxcsp.strategy.deciding import decided
from jaxcsp.strategy.plan import Strategy
from jaxcsp.strategy.programs import Planned, counted
from jaxcsp.strategy.solved import Solved
from jaxcsp.words.components import LAST, Component, components

WITHOUT_A_COUNT = "`count=False` (`jaxcsp compile --no-count`), since exact samples need no count"


class Compilation:
    """All that is kept here is a cache, so a race between threads costs only time."""

    def __init__(
        self, problem: Problem, strategy: Strategy, fixed: Collection[Variable] = ()
    ) -> None:
        """`fixed` were state, and now have rules that give their values."""
        self.problem, self.strategy, self.fixed = problem, strategy, fixed
        self.task, self.parts = CompileTask(problem, strategy), Parts(problem, fixed)
        self.partitions: dict[bool, tuple[Engine, float]] = {}
        """Without and with costs: what gives ln Z as a function, and the constant that it lacks."""
        self._at: dict[tuple[int, ...], Compilation] = {}
        self._programs: dict[frozenset[Variable], Programmed | None] = {}

    @staticmethod
    def of(source: Planned | Solved, strategy: Strategy) -> "Compilation":
        """One that draws from this."""
        if isinstance(source, Planned):
            return Compilation.restored(Compiled(source.problem, strategy, planned=source))
        return Compilation.restored(Compiled(source.problem, strategy, solved=source))

    @staticmethod
    def restored(stored: Compiled) -> "Compilation":
        made = Compilation(stored.problem, stored.strategy)
        made.task.solved = stored.solved
        if stored.planned or stored.solved:
            made.source = Programmed(stored.planned) if stored.planned else made.engine
        if stored.count is not None:
            made._counted = stored.count
        return made

    def stored(self) -> Compiled:
        source = self.prepared()
        planned = source.planned if isinstance(source, Programmed) else None
        return Compiled(
            self.problem, self.strategy, planned, self.task.solved, vars(self).get("_counted")
        )

    def __reduce__(self) -> tuple[object, ...]:
        """A program is too deep to pickle, and is planned again alike."""
        if isinstance(vars(self).get("source"), Engine):
            return Compilation.of, (self.task.solved, self.strategy)
        return (
            Compilation,
            (self.problem, self.strategy),
            {"task": replace(self.task, slow=None, costly=None)},
        )

    def prepared(self) -> Programmed | Engine | None:
        """The source. That there is no solution is only an error once a sample is asked for."""
        with suppress(Unsatisfiable):
            return self.source
        return None

    @cached_property
    def source(self) -> Programmed | Engine | None:
        """None for a model whose state has to be fixed first."""
        if self.problem.model.states and not self.task.allows_words:
            return None
        found = self.task.source()
        return self.engine if isinstance(found, Solved) else Programmed(found)

    @cached_property
    def engine(self) -> Engine:
        """The contraction, with any state at its defaults."""
        if self.problem.model.states:
            return self.at({}).engine
        return Engine(self.task.by_contraction(), self.strategy)

    @cached_property
    def packing(self) -> Codec:
        """The layout of packed samples, which every source of this problem has."""
        return Codec.plain(self.problem.model, self.problem.names)

    def at(self, values: Mapping[Variable, int]) -> "Compilation":
        """With its state fixed, at those of the values that are state and at the other defaults."""
        states = self.problem.model.states
        if not states:
            return self
        codes = {variable: code for variable, code in values.items() if variable in states}
        key = tuple(part for x, code in codes.items() for part in (x.number, code))
        found = self._at.get(key) or Compilation(
            decided(self.problem.fixing(codes).with_defaults()), self.strategy, states
        )
        self._at = dict([*self._at.items(), (key, found)][-REMEMBERED:])
        return found

    @cached_property
    def _counted(self) -> int | None:
        """The count, unless the contraction has it."""
        found = self.task.solved or self.task.count()
        return None if isinstance(found, Solved) else found

    def require_count(self) -> None:
        """Unless it needs state that has no default."""
        if None in self.problem.model.states.values():
            return
        try:
            _ = self.at({})._counted
        except TooLarge as refusal:
            if self.task.can_draw():
                refusal.advice = f"{WITHOUT_A_COUNT}; or {refusal.advice}"
                refusal.args = (refusal.needed, refusal.budget, refusal.advice)
            raise

    @property
    def is_counted(self) -> bool:
        return self.task.solved is not None or "_counted" in vars(self)

    @property
    def count(self) -> int:
        fixed = self.at({})
        return fixed.engine.solved.contraction.count if fixed._counted is None else fixed._counted

    def has_few_solutions(self, most: int) -> bool:
        """False too if a count would take long."""
        if self.is_counted:
            return self.count <= most
        meter = Meter(self.problem.budget.share(shares.QUICK_COUNT))
        return self.task.by_counting_words(meter) <= most

    @cached_property
    def log_z(self) -> float:
        if self.problem.model.states:
            return self.at({}).log_z
        if self._counted is None:
            return self.engine.log_z
        units, log_unit = self._counted, 0.0
        if self.task.problem.is_weighted:
            units, log_unit = counted(self.problem, Meter(self.problem.budget), weighted=True)
        return math.log(units) + log_unit if units else -math.inf

    def program_given(self, variables: Collection[Variable]) -> Programmed | None:
        """A program that takes these variables as inputs, if one draws from the conditional."""
        model = self.problem.model
        extra = frozenset(variable for variable in variables if variable not in model.states)
        if not extra:
            return self.source if isinstance(self.source, Programmed) else None
        if extra not in self._programs:
            self._programs[extra] = None
            if self.task.prefers_words and all(
                _is_like_state(each, extra) for each in components(model)
            ):
                stated = model.copy()
                stated.states |= dict.fromkeys(sorted(extra, key=lambda variable: variable.number))
                task = CompileTask(replace(self.problem, model=stated), self.strategy)
                with optional("given values as state", meter := Meter(self.problem.budget)):
                    self._programs[extra] = Programmed(task.by_program(meter, may_be_slow=True))
        return self._programs[extra]


def _is_like_state(component: Component, given: frozenset[Variable]) -> bool:
    """Whether knowing some values in advance is the same as conditioning on them.

    It is, if nothing that is still to be drawn would have been drawn before them.
    """
    own = given.intersection(component.scalars)
    if not own:
        return True
    levels = {expr: level for level, expr in reversed(component.staged)}
    latest = max(levels.get(variable, LAST) for variable in own)
    earlier = (expr for level, expr in component.staged if level < latest)
    known = {*own, *component.states}
    return not component.preferences and known.issuperset(variables_of(*earlier))
