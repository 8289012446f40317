"""Parts that differ only in the numbers of their variables, and so need one diagram between them.

A product line repeats its subsystems, and an array its rule for each cell.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TypeVar

from jaxcsp.aomdd.diagram import Diagram
from jaxcsp.network import Clause, Constraint, Linear
from jaxcsp.ordering import Part

Other = TypeVar("Other")

FEW_VARIABLES = 8
"""A part with fewer is quick to contract again."""


class Twins:
    """The diagrams so far, of parts without hidden variables or stages."""

    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[Part, Diagram]] = {}

    def contracted(
        self, part: Part, contract: Callable[[Part], Diagram | Other]
    ) -> Diagram | Other:
        # Clauses and sums incur no terms, which would tell parts apart.
        is_plain = all(isinstance(each, Clause | Linear) for each in part.constraints)
        if len(part.variables) < FEW_VARIABLES or part.order_is_fixed or not is_plain:
            return contract(part)
        if (known := self._known.get(shape := _shape(part))) is not None:
            own = dict(zip(known[0].variables, part.variables, strict=True))
            return Diagram([replace(b, variable=own.get(b.variable, -1)) for b in known[1].buckets])
        if isinstance(result := contract(part), Diagram):
            self._known[shape] = part, result
        return result


def _shape(part: Part) -> Hashable:
    place = {variable: at for at, variable in enumerate(part.variables)}
    sizes = tuple(part.network.sizes[variable] for variable in part.variables)
    return sizes, *((*map(place.get, c.scope), _content(c)) for c in part.constraints)


def _content(constraint: Constraint) -> Hashable:
    if isinstance(constraint, Linear):
        return constraint.allowed.intervals, *(tuple(x.tolist()) for x in constraint.amounts)
    assert isinstance(constraint, Clause)
    return constraint.masks
