"""A planned program, as a source of records."""

from collections.abc import Iterator
from functools import cached_property
from itertools import count as endless
from typing import Any

import numpy as np

from jaxcsp._util import devices, keys, threads
from jaxcsp._util.arrays import Ints
from jaxcsp.budget import Meter, shares
from jaxcsp.lowering.codec import FULL, WORD, Codec
from jaxcsp.model import Variable
from jaxcsp.model.operators import signed_width
from jaxcsp.program.batch import Batch
from jaxcsp.sampling import records
from jaxcsp.sampling.engine import Engine
from jaxcsp.sampling.rescue import Rescuer
from jaxcsp.strategy.compiling import CompileTask
from jaxcsp.strategy.plan import Strategy
from jaxcsp.strategy.programs import Planned
from jaxcsp.strategy.solved import Solved
from jaxcsp.words.assembly import FINISHED

FIRST_BATCH = 256
"""A stream starts with so few samples, so that its first comes at once."""
MOST_REDRAWS = 200
"""Times that one sample's first stage may turn out to have no completion."""
_RESCUE = 1 << 22
"""Where the purposes of the keys for rescues start."""


class Programmed:
    """After the codec's words, a record has those that tell whether its sample is finished."""

    def __init__(self, planned: Planned) -> None:
        self.planned, self.problem = planned, planned.problem
        model = self.problem.model
        self.codec = Codec.plain(model, self.problem.names)
        inputs = dict(zip(model.states, planned.program.inputs, strict=True))
        self.places = {x: self.codec.position(x) for x in model.scalars}
        self.words = len(self.codec.base)
        told = [planned.is_valid, *(x for each in planned.fallible for x in each.outputs)]
        for variable in told:
            if variable not in self.places:
                limbs = -(
                    -max(signed_width(variable.lo, variable.hi) + (variable.lo < 0), 1) // WORD
                )
                self.places[variable] = self.words, 0, limbs * WORD
                self.words += limbs
        made = {output.variable for step in planned.program.steps for output in step.outputs}
        places = {inputs.get(x, x): at for x, at in self.places.items() if x in inputs or x in made}
        self.batch = Batch(planned.program, places, self.words)
        self._asked = 0

    @cached_property
    def _rescuer(self) -> "Rescuer[Programmed | Engine]":
        return Rescuer(self.problem, _source)

    def column(self, drawn: Ints, variable: Variable) -> list[int]:
        """A variable's value in each of some records."""
        word, shift, width = self.places[variable]
        limbs = drawn[word : word + -(-width // WORD)].astype(object)
        whole: Any = sum(limb << WORD * at for at, limb in enumerate(limbs))
        values = whole >> shift & (1 << width) - 1
        sign = 1 << width - 1 if variable.lo < 0 else 0
        return list((values ^ sign) - sign)

    def records(self, key: Any, indexes: Ints) -> Ints:
        """Finished records, for a program that reads no state."""
        return self.finished(key, indexes, self._tried(key, indexes))

    def _tried(
        self, key: Any, indexes: Ints, given: Ints | None = None, in_jax: bool = False
    ) -> Ints:
        if given is not None:
            given = np.pad(given, ((0, self.words - len(given)), (0, 0)))
        if not in_jax:
            return devices.gathered(self.batch.run(key, indexes, given))
        with devices.at_once():
            return devices.gathered(self.batch.run(key, devices.on_devices(indexes), given))

    def finished(self, key: Any, indexes: Ints, drawn: Ints) -> Ints:
        """Settle the samples that ran out of tries. Impossible state raises `Impossible`."""
        if drawn[self.places[self.planned.is_valid][0]].all():
            return drawn
        drawn = drawn.copy()
        meter = Meter(self.problem.budget.share(max(len(indexes) / shares.TYPICAL_N, 1)))
        for number in range(len(self.planned.fallible)):
            self._rescue(number, key, indexes, drawn, meter)
        drawn[self.places[self.planned.is_valid][0]] = 1
        return drawn

    def _rescue(self, number: int, key: Any, indexes: Ints, drawn: Ints, meter: Meter) -> None:
        fallible = self.planned.fallible[number]
        component = self._rescuer.components[fallible.component]
        mask = np.zeros((self.words, 1), np.uint32)
        for word, shift, width in (self.places[x] for x in (*component.scalars, *fallible.outputs)):
            mask[word : word + -(-width // WORD)] |= np.uint32(min((1 << width) - 1, FULL) << shift)
        for redraws in endless():
            stuck = np.flatnonzero(drawn[self.places[fallible.reached][0]] < FINISHED)
            if not len(stuck):
                return
            if redraws > MOST_REDRAWS:
                raise meter.budget.refusal("too few values of the first stage have a solution")
            key = keys.derived(key, _RESCUE + number)
            groups: dict[Programmed | Engine | None, list[int]] = {}
            told = (self.column(drawn[:, stuck], x) for x in (*fallible.outputs, *component.states))
            for at, values in zip(stuck.tolist(), zip(*told, strict=True), strict=True):
                groups.setdefault(self._rescuer.source(fallible, values, meter, at), []).append(at)
            for source, own in groups.items():
                if source is None:
                    again = self.batch.run(key, indexes[own], drawn[:, own])
                else:
                    again = np.zeros((self.words, len(own)), np.uint32)
                    again[: len(self.codec.base)] = _records(source, key, indexes[own])[
                        : len(self.codec.base)
                    ]
                    again[self.places[fallible.reached][0]] = FINISHED
                drawn[:, own] = drawn[:, own] & ~mask | again & mask

    def batches(self, key: Any, n: int | None, given: Ints | None = None) -> Iterator[Ints]:
        """The first n records, or all. `given` has one record for all of them, or one for each."""
        # Many requests add up to one that repays a compilation, and the samples are the same.
        self._asked += n or 0
        in_jax = n is not None and n >= self.batch.size and self.batch.repays_jit(self._asked)
        most = self.batch.size * (devices.batch_factor() if in_jax else 1)

        def draw(span: range) -> tuple[range, Any, Ints, Ints]:
            own, indexes = records.counters(key, span.start, most if in_jax else len(span))
            values = given
            if given is not None and given.shape[1] > 1:
                values = given[:, span.start : span.stop]
                values = np.pad(values, ((0, 0), (0, len(indexes) - len(span))), "edge")
            return span, own, indexes, self._tried(own, indexes, values, in_jax)

        is_shared_out = n is not None and n > most and not in_jax
        spans = _spans(n, most)
        for span, own, indexes, drawn in (
            threads.ahead(draw, spans) if is_shared_out else map(draw, spans)
        ):
            try:
                yield self.finished(own, indexes[: len(span)], drawn[:, : len(span)])
            except records.Impossible as failure:
                raise records.Impossible(span.start + failure.args[0]) from None


def _spans(n: int | None, most: int) -> Iterator[range]:
    """The samples of each batch. Those of an endless stream start small, and double."""
    first, size = 0, most if n is not None else min(FIRST_BATCH, most)
    while n is None or first < n:
        end = min(first + size, n or first + size, (first >> 32) + 1 << 32)  # see `counters`
        yield range(first, end)
        first, size = end, min(end, most)


def _source(task: CompileTask) -> Programmed | Engine:
    found = task.source()
    return Engine(found, Strategy()) if isinstance(found, Solved) else Programmed(found)


def _records(source: Programmed | Engine, key: Any, indexes: Ints) -> Ints:
    if isinstance(source, Programmed):
        return source.records(key, indexes)
    return records.at_indexes(source.holding([]).source, key, indexes)
