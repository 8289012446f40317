"""Draws from a diagram given some bits of the record, in the one way that every request shares.

Values may be shared or each sample's own, known now or traced: sample i is the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util import devices, keys
from jaxcsp._util.arrays import Floats, Ints, padded, padded_size
from jaxcsp._util.devices import Resident
from jaxcsp.aomdd.circuit import ONE, Gates
from jaxcsp.aomdd.descent import descent
from jaxcsp.aomdd.diagram import IDLE, Bucket, Diagram
from jaxcsp.budget import Budget
from jaxcsp.exact.precision import COARSE, is_coarse, too_unlikely
from jaxcsp.lowering.codec import Codec
from jaxcsp.sampling.backend import Source, takes_jax
from jaxcsp_kernels.arrays import namespace

IN_NUMPY = 1 / 64
"""NumPy is slow to start a tile, so it wants the wide ones that would suit this many cases."""
PIECE = 256
"""So many samples are never cut into pieces, which would take another compilation."""
GATE_WORK, STEP_WORK = 100, 200
"""About the array operations to weigh a gate, and for a step of the way down."""
_PURPOSE = 1 << 20


class Conditional:
    """The trees that the `known` bits touch are drawn here, and the others by `plain`."""

    def __init__(
        self,
        diagram: Diagram,
        chances: Sequence[Floats],
        codec: Codec,
        known: Ints,
        plain: Source,
        budget: Budget,
    ) -> None:
        self._plain, self._budget, self.words = plain, budget, codec.padded_words
        touched = set(codec.touched(known))
        trees = (
            tree
            for tree in diagram.trees.values()
            if any(diagram.buckets[index].variable in touched for index in tree)
        )
        indexes = [index for tree in trees for index in tree]
        part, redrawn = diagram.part(indexes), np.zeros(self.words, np.uint32)
        literals: list[Sequence[int]] = [(0, 0, 0)]
        leaves: dict[int, list[int]] = {}
        for variable in dict.fromkeys(bucket.variable for bucket in part.buckets):
            for patch in codec.patches.get(variable, ()):
                leaves.setdefault(variable, []).append(len(literals))
                mask = patch.mask & int(known[patch.word])
                literals += [(patch.word, mask, bits) for bits in patch.patterns.tolist()]
                redrawn[patch.word] |= np.uint32(patch.mask)

        def inputs(index: int, bucket: Bucket) -> tuple[Floats, list[Ints]]:
            firsts = leaves.get(bucket.variable, ())
            own = [np.where(bucket.values == IDLE, ONE, first + bucket.values) for first in firsts]
            return chances[indexes[index]], own

        self._gates, self._kept = Gates(part, len(literals), inputs), ~redrawn
        columns = padded(np.array(literals, np.uint32), self._gates.leaves).T
        self._literals = kernels.conditional.Literals(*map(np.array, columns))
        self._tables: dict[float, Resident] = {}
        self._logs: dict[float, Resident] = {}
        self._has_large_costs = sum(chances[index].min() for index in indexes) < -COARSE

    @cached_property
    def _descent(self) -> Any:
        return descent(self._gates, self._literals.words, self._literals.patterns, self._kept)

    @property
    def batch(self) -> int:
        """How many samples to draw at once, if each has values of its own."""
        return min(padded_size((1 << 20) // self._gates.size), 256) * devices.batch_factor()

    @property
    def work(self) -> int:
        return self._plain.work + GATE_WORK * self._gates.size + self._way_down

    @property
    def _way_down(self) -> int:
        return STEP_WORK * int(self._descent.steps[:, 0].size)

    def is_worth_sharing(self, samples: float) -> bool:
        """Whether so many samples with the same values are drawn sooner by calls of their own."""
        return samples * self._gates.size > 1 << 17

    def _tables_for(self, cases: float) -> Resident:
        """The kernels' circuit, literals and descent, in tiles that suit so many cases at once."""

        def build() -> Any:
            (operands, constants, root), firsts = self._gates.tiled(cases)
            steps = self._descent.steps.copy()
            steps[:, 2] = firsts[steps[:, 2]]
            weights = kernels.conditional.as_weights(constants)
            circuit = kernels.conditional.Circuit(operands, *weights, root)
            return circuit, self._literals, self._descent._replace(steps=steps)

        return self._tables.setdefault(cases, Resident(build))

    def log_chances(self, records: Any) -> Any:
        """For each record, the log probability of its known bits. Traceable."""
        cases = _rounded(records.shape[1])

        def build() -> Any:
            return kernels.circuit.Circuit(*self._gates.tiled(cases)[0]), self._literals

        return kernels.circuit.agreement(*self._logs.setdefault(cases, Resident(build))(), records)

    def records(self, key: Any, indexes: Any, given: Any) -> tuple[Any, Any]:
        """Records that agree with `given`, which has one record for all or one for each.

        Also the rough log probability of each that was given, which is -inf if it is impossible.
        Traceable.
        """
        others, cases = self._plain.records(key, indexes), given.shape[1]
        key = keys.derived(key, _PURPOSE)
        if namespace(others, given) is np:
            tables = self._tables_for(IN_NUMPY).on_host
        else:
            tables = self._tables_for(_rounded(cases))()
        if namespace(others, given) is not np and cases > max(self.batch, PIECE):
            pieces = in_pieces(self.batch, indexes, given, others)
            drawn, logs = joined(cases, *kernels.conditional.draw_in_pieces(key, tables, pieces))
        else:
            odds, logs = kernels.conditional.weigh(*tables[:2], given)
            drawn = kernels.conditional.draw(key, indexes, tables[2], odds, others)
        self._require_fine(logs)
        return drawn, logs

    def _require_fine(self, logs: Any) -> None:
        if self._has_large_costs and not devices.is_traced(logs):
            for log_chance in filter(is_coarse, devices.gathered(logs).tolist()):
                raise too_unlikely(log_chance, "the given or staged values", self._budget)

    def agreeing(self, record: Ints) -> "Agreeing | None":
        """The source of records that all agree with this one; None if there are none."""
        given = padded(record, self.words)[:, None]
        if takes_jax(self, 1):
            tables = self._tables_for(1)
            with devices.untraced():
                odds, logs = kernels.conditional.weigh(*tables()[:2], given)
        else:
            tables = self._tables_for(IN_NUMPY)
            odds, logs = kernels.conditional.weigh(*tables.on_host[:2], given)
        self._require_fine(logs)
        if devices.gathered(logs)[0] == -np.inf:
            return None
        on_host = kernels.conditional.Odds(*map(devices.gathered, odds))
        fitting = min(max(padded_size((1 << 20) // self._descent.steps.size), 1 << 8), 1 << 13)
        return Agreeing(self._plain, tables, Resident(lambda: on_host), fitting, self._way_down)


@dataclass(frozen=True, eq=False)
class Agreeing:
    """A source of records under values that all samples share, which have been weighed once."""

    plain: Source
    tables: Resident
    odds: Resident
    fitting: int
    own_work: int

    @property
    def batch(self) -> int:
        return self.fitting * devices.batch_factor()

    @property
    def work(self) -> int:
        return self.plain.work + self.own_work

    def records(self, key: Any, indexes: Any) -> Any:
        others = self.plain.records(key, indexes)
        (*_, way_down), odds = (
            each.on_host if namespace(others) is np else each() for each in (self.tables, self.odds)
        )
        return kernels.conditional.draw(
            keys.derived(key, _PURPOSE), indexes, way_down, odds, others
        )


def in_pieces(size: int, *arrays: Any) -> Any:
    """Stacks of so many samples each, so that the weights of all are never held at once."""
    xp, n = namespace(*arrays), len(arrays[0])

    def stacked(array: Any) -> Any:
        whole = xp.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, -n % size)], "edge")
        return xp.moveaxis(whole.reshape(*array.shape[:-1], -1, size), -2, 0)

    return tuple(map(stacked, arrays))


def joined(n: int, drawn: Any, logs: Any) -> tuple[Any, Any]:
    """The first n records and log probabilities of such stacks."""
    return drawn.transpose(1, 0, 2).reshape(drawn.shape[1], -1)[:, :n], logs.reshape(-1)[:n]


def _rounded(cases: int) -> int:
    return min(padded_size(cases), 64)
