"""The d-DNNF of a contraction, as a source of its bits in records."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util import devices, keys
from jaxcsp._util.arrays import Floats, Ints, padded, padded_size
from jaxcsp._util.devices import Resident
from jaxcsp.budget import Budget
from jaxcsp.dnnf.program import instructions, odds_of, on_records
from jaxcsp.dnnf.weighted import Dnnf
from jaxcsp.exact.precision import COARSE, is_coarse, too_unlikely
from jaxcsp.lowering.codec import Codec
from jaxcsp.sampling.backend import Source
from jaxcsp.sampling.conditional import GATE_WORK, IN_NUMPY, Conditional, in_pieces, joined
from jaxcsp_kernels import conditional, stack
from jaxcsp_kernels.arrays import namespace

STEP_WORK = 200
"""About the array operations for one instruction."""
BATCH = 1 << 12
BYTES_PER_GATE = 200
_PURPOSE = 1 << 21


class DnnfSource:
    """The records of `rest`, which has all the other parts, with the circuit's bits as well."""

    def __init__(self, dnnf: Dnnf, chances: Floats, codec: Codec, rest: Source, budget: Budget):
        budget.hold_on_both(BYTES_PER_GATE * dnnf.circuit.size, "the sampler")
        self.rest, (self.wired, self.literals) = rest, on_records(dnnf, chances, codec)
        self.program = instructions(self.wired, self.literals)
        odds = odds_of(np.hstack([np.zeros((2, self.wired.circuit.leaves)), self.wired.constants]))
        self._tables = _by_instruction(self.program, odds)

    @property
    def batch(self) -> int:
        return min(self.rest.batch, BATCH * devices.batch_factor())

    @property
    def work(self) -> int:
        return self.rest.work + STEP_WORK * len(self.program.steps)

    def records(self, key: Any, indexes: Any) -> Any:
        return _written(self.rest.records(key, indexes), key, indexes, self._tables)


def _by_instruction(program: stack.Program, odds: conditional.Odds) -> Resident:
    """Odds that every sample shares are listed so that a step need not look them up twice."""
    own = conditional.Odds(*(each[program.odds] for each in odds))
    return Resident(lambda: (program._replace(odds=program.odds[:0]), own))


def _written(records: Any, key: Any, indexes: Any, tables: Resident) -> Any:
    own = tables.on_host if namespace(records, key, indexes) is np else tables()
    return stack.draw(keys.derived(key, _PURPOSE), indexes, *own, records)


class DnnfConditional:
    """As `Conditional`, which sees to the other parts, where the circuit may have known bits."""

    def __init__(self, source: DnnfSource, rest: Conditional, known: Ints, budget: Budget) -> None:
        self._source, self._rest, self._budget, self.words = source, rest, budget, rest.words
        words, masks, patterns = source.literals
        leaves = padded_size(len(words) - 1, 64)
        self._known = np.zeros(self.words, np.uint32)
        np.bitwise_or.at(self._known, words, masks & known[words])
        columns = (padded(each[1:], leaves) for each in (words, masks & known[words], patterns))
        self._literals, self._size = conditional.Literals(*columns), source.wired.circuit.size
        chances = source.wired.constants
        self._has_large_costs = chances[chances > -np.inf].min(initial=0) * leaves < -COARSE

    @property
    def batch(self) -> int:
        return min(padded_size((1 << 22) // self._size) * devices.batch_factor(), self._rest.batch)

    @property
    def work(self) -> int:
        return self._rest.work + self._source.work + GATE_WORK * self._size

    def is_worth_sharing(self, samples: float) -> bool:
        return samples * self._size > 1 << 17 or self._rest.is_worth_sharing(samples)

    def _tiled(self, cases: float) -> tuple[Any, ...]:
        (operands, constants, root), numbers = self._source.wired.tiled(cases)
        program = self._source.program
        circuit = conditional.Circuit(operands, *conditional.as_weights(constants), root)
        return (
            circuit,
            self._literals,
            program._replace(odds=numbers[program.odds].astype(np.uint32)),
        )

    @cached_property
    def _on_host(self) -> tuple[Any, ...]:
        return self._tiled(IN_NUMPY)

    @cached_property
    def _on_devices(self) -> Resident:
        return Resident(lambda: self._tiled(min(self.batch, 64)))

    @cached_property
    def _logs(self) -> Resident:
        tiled = self._source.wired.tiled
        return Resident(lambda: (kernels.circuit.Circuit(*tiled()[0]), self._literals))

    def log_chances(self, records: Any) -> Any:
        """For each record, the log probability of its known bits. Traceable."""
        return self._rest.log_chances(records) + kernels.circuit.agreement(*self._logs(), records)

    def records(self, key: Any, indexes: Any, given: Any) -> tuple[Any, Any]:
        """Records that agree with `given`, and the rough log probability of that. Traceable."""
        others, logs = self._rest.records(key, indexes, given)
        key, is_numpy = keys.derived(key, _PURPOSE), namespace(others, given) is np
        tables = self._on_host if is_numpy else self._on_devices()
        if is_numpy or given.shape[1] <= self.batch:
            drawn, own = stack.draw_given(key, tables, (indexes, given, others))
        else:
            pieces = in_pieces(self.batch, indexes, given, others)
            drawn, own = joined(len(indexes), *stack.draw_in_pieces(key, tables, pieces))
        self._require_fine(own)
        return _agreeing(drawn, given, self._known), logs + own

    def _require_fine(self, logs: Any) -> None:
        if self._has_large_costs and not devices.is_traced(logs):
            for log_chance in filter(is_coarse, devices.gathered(logs).tolist()):
                raise too_unlikely(log_chance, "the given values", self._budget)

    def agreeing(self, record: Ints) -> "Source | None":
        """The source of records that all agree with this one; None if there are none."""
        given, (circuit, literals, program) = padded(record, self.words)[:, None], self._on_host
        odds, logs = conditional.weigh(circuit, literals, given)
        self._require_fine(logs)
        if logs[0] == -np.inf or (rest := self._rest.agreeing(record)) is None:
            return None
        return _Agreeing(self._source, rest, _by_instruction(program, odds), given, self._known)


@dataclass(frozen=True, eq=False)
class _Agreeing:
    plain: DnnfSource
    rest: Source
    tables: Resident
    given: Ints
    known: Ints

    @property
    def batch(self) -> int:
        return min(self.plain.batch, self.rest.batch)

    @property
    def work(self) -> int:
        return self.plain.work + self.rest.work

    def records(self, key: Any, indexes: Any) -> Any:
        drawn = _written(self.rest.records(key, indexes), key, indexes, self.tables)
        return _agreeing(drawn, self.given, self.known)


def _agreeing(drawn: Any, given: Any, known: Ints) -> Any:
    """Bits that are free were drawn at random, whether or not they are known."""
    return drawn & ~known[:, None] | given & known[:, None]
