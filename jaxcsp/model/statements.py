"""The records that a model keeps of what the user said."""

import math
from dataclasses import dataclass

from jaxcsp._util.arrays import Floats
from jaxcsp.model.domain import Domain
from jaxcsp.model.expression import Expr, Variable


@dataclass(frozen=True, eq=False, slots=True)
class Rule:
    """A hard rule. One that the user did not name is known by its file and line."""

    condition: Expr
    name: str


@dataclass(frozen=True, eq=False, slots=True)
class Preference:
    condition: Expr
    name: str
    level: int


@dataclass(frozen=True, eq=False, slots=True)
class Weight:
    """Multiplies the weight of the solutions where `condition` holds. A `name` makes it tunable."""

    condition: Expr
    log_weight: float
    name: str | None

    @property
    def forbids(self) -> bool:
        return self.log_weight == -math.inf


@dataclass(frozen=True, eq=False, slots=True)
class WeightTable:
    """A weight for each combination of some variables, in domain order, wherever `guard` holds."""

    variables: tuple[Variable, ...]
    log_weights: Floats
    name: str | None
    guard: Expr | None = None

    @property
    def forbids(self) -> bool:
        return bool(self.log_weights.min() == -math.inf)


@dataclass(frozen=True, eq=False, slots=True)
class Stage:
    """Values that are drawn before the rest, among their combinations that have a solution.

    With `shares`, the last value is drawn by weight: each of its values in a set weighs
    exp(share), times the set's scale if it has one.
    """

    values: tuple[Expr, ...]
    shares: tuple[tuple[Domain, float], ...] = ()
    scales: tuple[Expr | None, ...] = ()
    """Empty, or for each share: None, or an integer expression of state variables."""
    name: str | None = None
    """That of the `dist` which made it."""
    cycles: bool = False
    """Whether its one value goes through all that are possible before it repeats one."""
    where: Expr | None = None
    """For one that cycles: in which samples its variable exists, if not in all."""
