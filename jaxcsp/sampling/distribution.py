"""A contracted network under one set of weights, as a source of records."""

import gc
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util import devices, keys
from jaxcsp._util.arrays import Floats, Ints, padded_size
from jaxcsp._util.devices import Resident
from jaxcsp.aomdd.diagram import Diagram
from jaxcsp.aomdd.program import alias_program
from jaxcsp.budget import Budget
from jaxcsp.errors import InputError
from jaxcsp.exact.contraction import Contraction
from jaxcsp.exact.precision import is_coarse, too_unlikely
from jaxcsp.lowering.codec import Codec
from jaxcsp.sampling.conditional import Agreeing, Conditional
from jaxcsp.tensor.buckets import bucket_program, patch_tables
from jaxcsp.tensor.dense import Dense, Evidence

SLICE_BATCH = 1 << 10


@dataclass(frozen=True, eq=False)
class Distribution:
    """The solutions, which must exist, by their weights and given some evidence."""

    contraction: Contraction
    codec: Codec
    logs: Floats
    budget: Budget
    evidence: Evidence = field(default_factory=dict)

    @property
    def diagram(self) -> Diagram:
        assert self.contraction.diagram is not None
        return self.contraction.diagram

    @cached_property
    def _conditioned(self) -> tuple[list[Floats], float]:
        chances = self.contraction.chances(self.logs)
        return (
            self.contraction.conditioned(chances, self.evidence)
            if self.evidence
            else (chances, 0.0)
        )

    @property
    def chances(self) -> list[Floats]:
        if self.evidence and is_coarse(self.log_evidence):
            raise too_unlikely(self.log_evidence, "the given values", self.budget)
        return self._conditioned[0]

    def given(self, record: Ints, known: Ints) -> "Distribution":
        """The distribution with more evidence."""
        evidence = dict(self.evidence)
        for variable, logs in self.codec.evidence(record, known).items():
            evidence[variable] = evidence.get(variable, 0.0) + logs
        return replace(self, evidence=evidence)

    @cached_property
    def log_evidence(self) -> float:
        """The log probability of the evidence."""
        total = self._conditioned[1]
        for part in self.contraction.dense:
            if not self.evidence.keys().isdisjoint(part.order):
                total += part.log_z(self.logs, self.evidence) - part.log_z(self.logs, {})
        return total

    @cached_property
    def marginals(self) -> dict[int, Floats]:
        return self.contraction.marginals(self.logs, self.chances, self.evidence)

    @cached_property
    def _program(self) -> Resident:
        program = alias_program(self.diagram, self.chances, self.codec, self.budget)
        return Resident(lambda: program)

    @cached_property
    def _dense(self) -> list["_DenseSource"]:
        return [_DenseSource(part, self) for part in self.contraction.dense]

    @cached_property
    def batch(self) -> int:
        """How many samples to draw at once: enough to hide the call, few enough for the cache."""
        if any(source.path.sliced for source in self._dense):
            return 1 << 16  # since each batch contracts its slices anew
        if self._dense:
            return 1 << 12
        return (
            min(max((1 << 19) // len(self._program.on_host.steps), 1 << 10), 1 << 14)
            * devices.batch_factor()
        )

    @property
    def is_precise(self) -> bool:
        """Whether drawing uses floats, so that it should run in float64."""
        return bool(self.contraction.dense)

    def records(self, key: Any, indexes: Any) -> Any:
        """Records `[word, sample]` for the samples with these indexes. Traceable."""
        records = kernels.alias.draw(key, indexes, self._program())
        for number, source in enumerate(self._dense):
            records = source.write(records, keys.derived(key, number), indexes)
        return records

    def conditional(self, known: Ints) -> Conditional | None:
        """Draws given any values of the `known` bits; None if those touch a dense part."""
        if known.tobytes() not in self._conditionals:
            touched = set(self.codec.touched(known))
            dense = any(not touched.isdisjoint(part.order) for part in self.contraction.dense)
            arguments = self.diagram, self.chances, self.codec, known, self.records, self.budget
            self._conditionals[known.tobytes()] = None if dense else Conditional(*arguments)
        return self._conditionals[known.tobytes()]

    def agreeing(self, record: Ints, known: Ints) -> "Agreeing | Distribution | None":
        """The source of records whose `known` bits are those of this one; None if there is none."""
        if conditional := self.conditional(known):
            return conditional.agreeing(record)
        conditioned = self.given(record, known)
        return conditioned if conditioned.log_evidence > -np.inf else None

    @cached_property
    def _conditionals(self) -> dict[bytes, Conditional | None]:
        return {}


class _DenseSource:
    """Draws the variables of one dense part."""

    def __init__(self, part: Dense, distribution: Distribution) -> None:
        self.part, self.logs, self.evidence = part, distribution.logs, distribution.evidence
        self.path = part.drawing_path()
        self.largest = padded_size(max(part.network.sizes[variable] for variable in part.order))
        own = [v for v in part.order if v < len(distribution.contraction.network.sizes)]
        self.patches = Resident(lambda: patch_tables(distribution.codec, own))
        self.whole = Resident(lambda: self._program(np.zeros((0, 1), np.int64)))

    def _program(self, fixed: Ints) -> Any:
        buckets = self.part.buckets(self.logs, self.evidence, fixed)
        return bucket_program(buckets, self.part.network.sizes)

    @cached_property
    def _slice_logs(self) -> Floats:
        return self.part.slice_logs(self.logs, self.evidence, keep=True)

    def _draw(self, key: Any, indexes: Any, program: Any) -> Any:
        variables = padded_size(len(self.part.network.sizes), 32)
        return kernels.dense.draw(key, indexes, program, variables, self.largest)[0]

    def write(self, records: Any, key: Any, indexes: Any) -> Any:
        if not self.path.sliced:
            values = self._draw(key, indexes, self.whole())
            return kernels.dense.write(records, values, *self.patches())
        if devices.is_traced(records):
            raise InputError("a contraction that had to be sliced cannot be traced: raise `memory`")
        # Each sample first draws its slice. Then each slice that was drawn is contracted again.
        records, indexes = devices.gathered(records).copy(), devices.gathered(indexes)
        uniform = np.asarray(kernels.bits.uniform(keys.derived(key, 0), indexes, 0, np.float64))
        running = np.cumsum(np.exp(self._slice_logs - self._slice_logs.max()))
        chosen = np.searchsorted(running / running[-1], uniform, side="right")
        for number, fixed in enumerate(self.part.slices(self.path, together=1)):
            if len(mine := np.flatnonzero(chosen == number)):
                self._write_slice(records, key, indexes, mine, fixed)
                gc.collect(0)  # which is when JAX lets go of the slice's tables
        return records

    def _write_slice(self, records: Ints, key: Any, indexes: Ints, mine: Ints, fixed: Ints) -> None:
        program = Resident(lambda: self._program(fixed))()
        for first in range(0, len(mine), SLICE_BATCH):
            piece = np.resize(mine[first : first + SLICE_BATCH], SLICE_BATCH)
            drawn = self._draw(key, devices.spread(indexes[piece]), program)
            values = devices.gathered(drawn).copy()
            values[list(self.path.sliced)] = fixed
            written = kernels.dense.write(records[:, piece], values, *self.patches())
            records[:, piece] = devices.gathered(written)
