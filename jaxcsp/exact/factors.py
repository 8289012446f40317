"""A contraction's solutions as a product of independent factors, whatever their weights."""

from collections.abc import Collection, Iterator, Mapping
from typing import Protocol

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.aomdd.integers import Tree
from jaxcsp.dnnf.integers import Gates
from jaxcsp.exact.contraction import Contraction
from jaxcsp.tensor.dense import Evidence
from jaxcsp.tensor.integers import Tables


class Factor(Protocol):
    """The solutions of some variables, in a fixed order."""

    @property
    def variables(self) -> Collection[int]: ...

    @property
    def ranks(self) -> int:
        """The number of solutions, or `MOST_RANKS` if that is less."""

    def unranked(self, ranks: Ints) -> Iterator[tuple[int, Ints]]:
        """Variables with their values in some solutions. One value may stand for all of them.

        A variable may come more than once, and is then IDLE in all but one place.
        """

    def count(self) -> int: ...

    def tallies(self) -> Mapping[int, Mapping[int, int]]:
        """For each variable and value, the solutions that have it."""

    def counts(self, cases: Mapping[int, Bools]) -> Ints:
        """The solutions in each case, which allows the values `[value, case]` of some variables."""


def factors(contraction: Contraction, evidence: Evidence) -> list[Factor]:
    """Of a contraction that has a diagram. `evidence` is 0 for a value that is allowed, or -inf."""
    diagram, variables = contraction.diagram, len(contraction.network.sizes)
    assert diagram is not None
    return [
        *(Tables(part, evidence, variables) for part in contraction.dense),
        *([Gates(contraction.dnnf, evidence)] if contraction.dnnf else []),
        *(Tree(diagram.part(indexes), evidence) for indexes in diagram.trees.values()),
    ]
