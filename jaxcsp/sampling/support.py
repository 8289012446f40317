"""The solutions of a compiled model as a set, given some values: what lists and counts are of."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxcsp._util.arrays import Ints
from jaxcsp.errors import Error
from jaxcsp.exact.factors import Factor, factors
from jaxcsp.model import Variable
from jaxcsp.model.statements import WeightTable
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.engine import Engine
from jaxcsp.sampling.given import Given
from jaxcsp.strategy.deciding import explained


@dataclass(eq=False)
class Support:
    """The compilation has no state left, and `given` has one value for each name."""

    compilation: Compilation
    given: Given

    @cached_property
    def uniform(self) -> Compilation:
        """Of a model of words: the same solutions, all as likely, with `given` among the rules."""
        compilation = self.compilation
        if not (self.given.columns or compilation.problem.is_weighted or self._has_stages):
            return compilation
        codes = {variable: int(code) for variable, (code,) in self.given.columns.items()}
        problem = compilation.problem.fixing(codes)
        model = problem.model.copy()
        model.stages, model.costs, model.log_weights = [], [], {}
        model.weights = [
            replace(each, name=None, log_weights=np.where(each.log_weights > -np.inf, 0.0, -np.inf))
            if isinstance(each, WeightTable)
            else replace(each, name=None)
            for each in model.weights
            if each.forbids
        ]
        return Compilation(replace(problem, model=model), compilation.strategy, compilation.fixed)

    def refutation(self) -> Error:
        """Why there is no solution."""
        return explained(self.compilation.problem.given(self.given.row(0)))

    @property
    def _has_stages(self) -> bool:
        return bool(self.compilation.problem.model.stages)

    @property
    def prefers_words(self) -> bool:
        return self.compilation.task.prefers_words


def agreeing(engine: Engine, columns: dict[Variable, Ints]) -> list[Factor] | None:
    """The factors of the solutions that have some values, which the engine holds.

    None if it is plain that there is no such solution.
    """
    contraction = engine.solved.contraction
    if contraction.diagram is None:
        return None
    record, known, possible = engine.codec.pack(columns)
    return factors(contraction, engine.codec.evidence(record[:, 0], known)) if possible[0] else None
