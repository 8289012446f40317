"""A solved problem, with the distributions and the variants that questions about it need."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Any

from jaxcsp.errors import Error, TooLarge
from jaxcsp.exact.precision import FINE, is_coarse
from jaxcsp.lowering import explain
from jaxcsp.model import Variable
from jaxcsp.sampling.backend import Source
from jaxcsp.sampling.distribution import Distribution
from jaxcsp.sampling.given import Given
from jaxcsp.sampling.partition import Partition
from jaxcsp.sampling.stages import Staged
from jaxcsp.strategy.plan import Strategy
from jaxcsp.strategy.solve import solve
from jaxcsp.strategy.solved import Solved

REMEMBERED = 16
"""How many sets of given values keep their sampling tables."""


class Engine:
    """All that is kept here is a cache, so a race between threads costs only time."""

    def __init__(self, solved: Solved, strategy: Strategy, **options: Any) -> None:
        """`options` are those that it was solved with."""
        self._options = options
        self.solved, self.strategy = solved.rebased(), strategy
        self.problem, self.codec = solved.lowered.problem, solved.lowered.codec
        self._variants: dict[object, Engine] = {}
        self._conditioned: dict[bytes, Distribution] = {}
        self._agreeing: dict[bytes, Source] = {}

    @cached_property
    def log_z(self) -> float:
        contraction = self.solved.contraction
        if not self.problem.is_weighted and not contraction.dense:
            return math.log(contraction.count) if contraction.count else -math.inf
        total = math.fsum(self._log_factors)
        has_cancelled = self._is_coarse and abs(total) * FINE < max(map(abs, self._log_factors))
        return self._as_diagram.log_z if has_cancelled else total

    @cached_property
    def _log_factors(self) -> list[float]:
        return self.solved.contraction.log_factors(self.solved.lowered.logs)

    @property
    def _is_coarse(self) -> bool:
        """Whether unavoidable costs outside the diagram swamp the differences between solutions."""
        contraction = self.solved.contraction
        may_be = contraction.dense or (contraction.dnnf and self.problem.is_weighted)
        return bool(may_be) and any(map(is_coarse, self._log_factors[1:]))

    @cached_property
    def _as_diagram(self) -> "Engine":
        strategy = replace(self.strategy, path="sparse")
        try:
            return Engine(solve(self.problem, strategy, **self._options), strategy, **self._options)
        except TooLarge as error:
            needed = f"costs this large are only weighed exactly by an AOMDD, and {error.needed}"
            raise self.problem.budget.refusal(needed, "a sigma nearer to 1, or `gap`") from None

    def require_solutions(self) -> None:
        contraction = self.solved.contraction
        if contraction.diagram is None or (contraction.dense and self.log_z == -math.inf):
            raise explain(self.problem)

    @cached_property
    def source(self) -> Distribution | Staged:
        self.require_solutions()
        lowered, contraction = self.solved.lowered, self.solved.contraction
        if self.solved.earlier:
            return Staged.of(lowered, [*self.solved.earlier, contraction], lowered.logs)
        return Distribution(contraction, self.codec, lowered.logs, self.problem.budget)

    @cached_property
    def partition(self) -> Partition:
        self.require_solutions()
        return Partition(self.solved.contraction)

    def distribution(
        self, given: Given | None = None, about: Collection[int] | None = None
    ) -> Distribution:
        """The distribution under values that all samples share.

        It is asked `about` some network variables, or about any.
        """
        source = self.source
        if given is not None and given.columns:
            return self._conditioned_on(given)
        if isinstance(source, Distribution):
            return source
        if about is not None and source.first.marginals.keys() >= set(about):
            return source.first
        raise self.problem.budget.refusal(
            "this model's stages are drawn one sample at a time, and questions about what follows"
            " the first need them in one contraction",
            "pass `given` to csp.compile; estimate from samples; or stage a few bits of the word",
        )

    def _conditioned_on(self, given: Given) -> Distribution:
        record, known, possible = self.codec.pack(given.columns)
        name = record.tobytes() + known.tobytes()
        found = self._conditioned.get(name) or self.distribution().given(record[:, 0], known)
        if not possible[0] or found.log_evidence == -math.inf:
            raise self.refutation(given, 0)
        self._conditioned = dict([*self._conditioned.items(), (name, found)][-REMEMBERED:])
        return found

    def agreeing(self, given: Given) -> Source:
        """The source of samples under values that all of them share."""
        record, known, possible = self.codec.pack(given.columns)
        name = record.tobytes() + known.tobytes()
        found = self._agreeing.get(name) or self.distribution().agreeing(record[:, 0], known)
        if not possible[0] or found is None:
            raise self.refutation(given, 0)
        self._agreeing = dict([*self._agreeing.items(), (name, found)][-REMEMBERED:])
        return found

    def refutation(self, given: Given, index: int) -> Error:
        """Why one sample's given values are impossible."""
        return explain(self.problem.given(given.row(index)))

    def solved_with(self, **options: Any) -> "Engine":
        """The same problem, lowered and contracted with other options."""
        return Engine(solve(self.problem, self.strategy, **options), self.strategy, **options)

    def _variant(self, key: object, **options: Any) -> "Engine":
        if key not in self._variants:
            self._variants[key] = self.solved_with(**options)
        return self._variants[key]

    def with_values(self, variables: Collection[Variable]) -> "Engine":
        """An engine that has these variables' values before it unpacks."""
        numbers = frozenset(variable.number for variable in variables)
        is_held = numbers.isdisjoint(self.codec.loose)
        # With any variable pinned, no gate is left to compute: one such engine serves for all.
        key = "gates" if self.codec.gates else numbers
        return self if is_held else self._variant(key, pinned=numbers)

    def holding(self, variables: Collection[Variable]) -> "Engine":
        """The same, to draw from."""
        engine = self.with_values(variables)
        return engine._as_diagram.with_values(variables) if engine._is_coarse else engine

    def with_costs(self) -> "Engine":
        """With a sigma of 1, the costs are left out of the contraction until they are asked for."""
        present = self.solved.has_costs or not self.problem.model.costs
        return self if present else self._variant("costs", costs=True)
