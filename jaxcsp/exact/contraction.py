"""A contracted network: a diagram, dense parts and a d-DNNF, and the answers that they give."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from jaxcsp._util.arrays import Floats
from jaxcsp.aomdd.diagram import IDLE, Bucket, Diagram
from jaxcsp.dnnf.weighted import Dnnf
from jaxcsp.errors import InputError
from jaxcsp.network import Constraint, Network, Table
from jaxcsp.tensor.dense import Dense, Evidence

ANY_ORDER = -1


@dataclass(frozen=True, eq=False)
class Contraction:
    """A network's solutions, as the product of a diagram, some dense parts and a d-DNNF."""

    network: Network
    diagram: Diagram | None
    """None if there is no solution."""
    dense: Sequence[Dense] = ()
    levels: Mapping[int, int] | None = None
    """With stages: the stage of each variable. The last is that of the variables in none.

    In a part whose stages are independent, it is ANY_ORDER.
    """
    dnnf: Dnnf | None = None
    """It has a solution, and there are no stages."""

    @property
    def others(self) -> list[Dense | Dnnf]:
        """The factors besides the diagram."""
        return [*self.dense, *([self.dnnf] if self.dnnf else [])]

    @cached_property
    def count(self) -> int:
        if self.diagram is None:
            return 0
        return self.diagram.count() * math.prod(part.count() for part in self.others)

    def log_factors(self, logs: Floats) -> list[float]:
        """The logs of the factors of Z: the diagram's with the constants, then each other one."""
        if self.diagram is None:
            return [-math.inf]
        sparse = self.diagram.normalised(lambda _, bucket: bucket.amounts(logs))[1]
        others = (part.log_z(logs, {}) for part in self.others)
        return [math.fsum([sparse, *logs[list(self.network.constant)]]), *others]

    def chances(self, logs: Floats) -> list[Floats]:
        """The log probability of each edge of the diagram, given its OR node."""
        assert self.diagram is not None
        terms, levels = self.network.terms, self.levels
        last = max(levels.values()) if levels else 0
        shares = (np.where(terms.stage == stage, terms.share, 0.0) for stage in range(last))
        amounts = {**dict(enumerate(shares)), last: logs}
        if levels:
            amounts[ANY_ORDER] = logs[: len(terms.share)] + terms.share

        def weigh(_: int, bucket: Bucket) -> Floats:
            if not levels:
                return bucket.amounts(logs)
            # A bucket without a variable joins cases, and only a part without levels has those.
            level = levels[bucket.variable] if bucket.variable >= 0 else ANY_ORDER
            return bucket.amounts(amounts[level])

        return self.diagram.normalised(weigh, levels)[0]

    def conditioned(
        self, chances: Sequence[Floats], evidence: Evidence
    ) -> tuple[list[Floats], float]:
        """The edges' chances given some evidence, and the log probability of that evidence."""
        assert self.diagram is not None

        def weigh(index: int, bucket: Bucket) -> Floats:
            if bucket.variable not in evidence:
                return chances[index]
            return chances[index] + bucket.of_values(evidence[bucket.variable])

        return self.diagram.normalised(weigh)

    def marginals(
        self, logs: Floats, chances: Sequence[Floats], evidence: Evidence
    ) -> dict[int, Floats]:
        """The probabilities of each variable that is drawn. `chances` already obey `evidence`."""
        assert self.diagram is not None
        sizes = self.network.sizes
        found: dict[int, Any] = {}
        for bucket, flow in self.diagram.flows(chances):
            if bucket.variable >= 0:
                own = np.bincount(bucket.values - IDLE, flow, sizes[bucket.variable] + 1)[1:]
                found[bucket.variable] = found.get(bucket.variable, 0) + own
        for part in self.dense:
            # Each dense part numbers the helpers of its own chains from the same point.
            found.update(
                item
                for item in part.marginals(logs, evidence).items()
                if item[0] < len(self.network.sizes)
            )
        if self.dnnf:
            found |= self.dnnf.marginals(self.dnnf.chances(logs, evidence), sizes)
        return found


def check_weights(
    constraints: Sequence[Constraint], network: Network, visible: Collection[int] | None
) -> None:
    if visible is None:
        return
    for table in constraints:
        if (
            isinstance(table, Table)
            and table.is_soft
            and any(v not in visible for v in table.scope)
        ):
            raise InputError(
                f"{network.rules[table.rule]} depends on variables that the projection neither"
                " includes nor determines, so a projected solution has no one weight"
            )
