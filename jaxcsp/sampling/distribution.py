"""A contracted network under one set of weights, as a source of records."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxcsp._util import devices
from jaxcsp._util.arrays import Floats, Ints, padded_size
from jaxcsp._util.devices import Resident
from jaxcsp.aomdd.diagram import Diagram
from jaxcsp.aomdd.program import alias_program
from jaxcsp.budget import Budget
from jaxcsp.exact.contraction import Contraction
from jaxcsp.exact.precision import is_coarse, too_unlikely
from jaxcsp.lowering.codec import Codec
from jaxcsp.sampling.backend import Source
from jaxcsp.sampling.conditional import Conditional
from jaxcsp.sampling.dense import DenseSource
from jaxcsp.sampling.dnnf import DnnfConditional, DnnfSource
from jaxcsp.tensor.dense import Evidence
from jaxcsp_kernels import alias
from jaxcsp_kernels.arrays import namespace

BATCH_WORDS = 1 << 22
"""A batch suits the cache while the kernel holds about so many words."""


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
        if (dnnf := self.contraction.dnnf) and self.evidence:
            total += dnnf.log_z(self.logs, self.evidence) - dnnf.log_z(self.logs, {})
        return total

    @cached_property
    def marginals(self) -> dict[int, Floats]:
        return self.contraction.marginals(self.logs, self.chances, self.evidence)

    @cached_property
    def _program(self) -> alias.Program:
        return alias_program(self.diagram, self.chances, self.codec, self.budget)

    @cached_property
    def _on_devices(self) -> Resident:
        program = self._program
        return Resident(lambda: program)

    @cached_property
    def _dense(self) -> DenseSource | None:
        parts, shared = self.contraction.dense, len(self.contraction.network.sizes)
        return DenseSource(parts, self.logs, self.evidence, self.codec, shared) if parts else None

    @cached_property
    def _rest(self) -> "Distribution":
        """That of the variables outside the d-DNNF."""
        return replace(self, contraction=replace(self.contraction, dnnf=None))

    @cached_property
    def _dnnf(self) -> DnnfSource | None:
        if (dnnf := self.contraction.dnnf) is None:
            return None
        if self.evidence and is_coarse(self.log_evidence):
            raise too_unlikely(self.log_evidence, "the given values", self.budget)
        chances = dnnf.chances(self.logs, self.evidence)
        return DnnfSource(dnnf, chances, self.codec, self._rest, self.budget)

    @cached_property
    def batch(self) -> int:
        """How many samples to draw at once: enough to hide the call, few enough for the cache."""
        if self._dnnf:
            return self._dnnf.batch
        if self._dense:
            return self._dense.batch
        fitting = padded_size(BATCH_WORDS // self._program.rows)
        return min(max(fitting, 1 << 10), 1 << 14) * devices.batch_factor()

    @property
    def work(self) -> int:
        if self._dnnf:
            return self._dnnf.work
        return self._program.work + (self._dense.work if self._dense else 0)

    def records(self, key: Any, indexes: Any) -> Any:
        """Records `[word, sample]` for the samples with these indexes. Traceable."""
        if self._dnnf:
            return self._dnnf.records(key, indexes)
        is_numpy = namespace(key, indexes) is np
        records = alias.draw(key, indexes, self._program if is_numpy else self._on_devices())
        return self._dense.write(records, key, indexes) if self._dense else records

    def on_one_core(self) -> Callable[[Any, Ints], Ints] | None:
        """`records` by XLA, for several threads to call at once; None where that does not suit."""
        if self._dense or not devices.is_one_processor():
            return None
        with devices.untraced():
            program = self._on_devices()

        def records(key: Any, indexes: Ints) -> Ints:
            with devices.untraced():
                return np.asarray(alias.on_one_core()(key, indexes, program))

        return records

    def conditional(self, known: Ints) -> Conditional | DnnfConditional | None:
        """Draws given any values of the `known` bits; None if those touch a dense part."""
        if known.tobytes() not in self._conditionals and self._dnnf:
            rest = self._rest.conditional(known)
            assert not isinstance(rest, DnnfConditional)
            own = rest and DnnfConditional(self._dnnf, rest, known, self.budget)
            self._conditionals[known.tobytes()] = own
        if known.tobytes() not in self._conditionals:
            touched = set(self.codec.touched(known))
            dense = any(not touched.isdisjoint(part.order) for part in self.contraction.dense)
            arguments = self.diagram, self.chances, self.codec, known, self, self.budget
            self._conditionals[known.tobytes()] = None if dense else Conditional(*arguments)
        return self._conditionals[known.tobytes()]

    def agreeing(self, record: Ints, known: Ints) -> Source | None:
        """The source of records whose `known` bits are those of this one; None if there is none."""
        if conditional := self.conditional(known):
            return conditional.agreeing(record)
        conditioned = self.given(record, known)
        return conditioned if conditioned.log_evidence > -np.inf else None

    @cached_property
    def _conditionals(self) -> dict[bytes, Conditional | DnnfConditional | None]:
        return {}
