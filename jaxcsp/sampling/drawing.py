"""Samples on the host: which stream of records a request needs, and how to hand it over."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from jaxcsp._util import devices, keys
from jaxcsp._util.arrays import Ints, distinct_rows
from jaxcsp.budget import Trace, optional, report
from jaxcsp.errors import Error, InputError, TooLarge
from jaxcsp.lowering.codec import Codec
from jaxcsp.model import Model
from jaxcsp.sampling import records
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.distribution import Distribution
from jaxcsp.sampling.engine import Engine
from jaxcsp.sampling.given import Given
from jaxcsp.sampling.packed import PackedSamples
from jaxcsp.sampling.programmed import Programmed
from jaxcsp.sampling.samples import Samples
from jaxcsp.strategy.deciding import explained

CHUNK_BYTES = 1 << 20
"""The size of a chunk's records. Unpacked, it is up to eight times as large."""


@dataclass(frozen=True, eq=False)
class Drawing:
    """Batches of records, with the codec that reads them."""

    model: Model
    codec: Codec
    routes: Trace
    batches: Iterator[Any]
    """Records, which may have been split already unless they are to stay `packed`."""
    packed: bool = False
    """Whether finished records are handed over as they are."""

    @staticmethod
    def of(
        compilation: Compilation,
        seed: Any,
        n: int | None,
        values: Mapping[str, Any] | None,
        distinct: bool = False,
        packed: bool = False,
    ) -> "Drawing":
        """The first n samples of a seed, or all of them."""
        key, given = keys.as_key(seed), Given.of(compilation.problem, values or {}, n)
        if given.is_batch and (distinct or n is None):
            raise InputError("`distinct` and `stream` take one `given` value for all samples")
        is_listed = distinct and bool(n) and _is_listed(compilation, given, n or 0)
        if not is_listed and (program := compilation.program_given(given.columns)):
            batches = _programmed(program, compilation, key, None if distinct else n, given)
            if distinct:
                words = len(program.codec.base)
                batches = records.without_repeats(batches, key, n, words, None) if n else iter(())
            model = compilation.problem.model
            return Drawing(model, program.codec, program.planned.routes, batches, packed)
        fixed = compilation.at(given.state)
        if fixed is not compilation:
            return Drawing.of(fixed, seed, n, given.without_state(), distinct, packed)
        engine = compilation.engine.holding(given.columns)
        stream = partial(records.plain, key=key, in_jax=devices.is_array(seed))
        if not (packed or distinct):
            stream = partial(stream, codec=engine.codec)
        batches = _contracted(engine, key, n, given, distinct, stream)
        return Drawing(engine.problem.model, engine.codec, engine.solved.routes, batches, packed)

    def _gathered(self, batches: Iterable[Any], n: int) -> Samples | PackedSamples:
        info = {"routes": self.routes}
        if not self.packed or self.codec.pools:
            return Samples(self.model, self.codec.unpack_stream(batches, n), n, info=info)
        words, done = np.empty((self.codec.words, n), np.uint32), 0
        for batch in batches:
            words[:, done : done + batch.shape[1]] = batch[: len(words)]
            self.codec.fill_in_gates(words[:, done : done + batch.shape[1]])
            done += batch.shape[1]
        return PackedSamples(self.model, words.T, self.codec.fields.copy(), info=info)

    def _samples(self, batches: list[Any]) -> Any:
        return self._gathered(batches, sum(batch.shape[1] for batch in batches))

    def whole(self, n: int) -> Any:
        try:
            return self._gathered(self.batches, n)
        except MemoryError:
            raise TooLarge(
                f"{n} samples do not fit in memory at once", "the machine's", "`chunks` or `stream`"
            ) from None

    def chunks(self, n: int) -> Iterator[Any]:
        held: list[Ints] = []
        done = size = 0
        for batch in self.batches:
            held.append(batch)
            done, size = done + batch.shape[1], size + batch.nbytes
            if size >= CHUNK_BYTES and done < n:
                report("sampling", done / n)
                yield self._samples(held)
                held, size = [], 0
        yield self._samples(held)

    def rows(self) -> Iterator[dict[str, Any]]:
        # Turning a whole batch into Python values at once would make the first draw slow.
        step = max(16, 16384 // max(len(self.model.scalars), 1))
        chunks = (self._samples([batch]) for batch in self.batches)
        pieces = (x.take(slice(at, at + step)) for x in chunks for at in range(0, x.n, step))
        return chain.from_iterable(piece.rows() for piece in pieces)


def _is_listed(compilation: Compilation, given: Given, n: int) -> bool:
    """Whether distinct samples are best left to a contraction, which can list its solutions."""
    if isinstance(compilation.source, Programmed):
        fixed = compilation.at(given.state)
        with optional("the count, for distinct samples"):
            if fixed.has_few_solutions(records.LISTABLE):
                _require_enough(n, fixed.count)
                return fixed.engine is not None
    return False


def _require_enough(n: int, count: int) -> None:
    if 0 < count < n:
        raise InputError(f"{n} distinct samples were asked for, but there are only {count}")


def _programmed(
    program: Programmed, compilation: Compilation, key: Any, n: int | None, given: Given
) -> Iterator[Ints]:
    packed, _, possible = program.codec.pack(given.with_defaults)

    def refutation(index: int) -> Error:
        row = given.row(index if given.is_batch else 0)
        return explained(compilation.problem.given(row).with_defaults())

    def batches() -> Iterator[Ints]:
        try:
            yield from program.batches(key, n, packed if program.planned.program.inputs else None)
        except records.Impossible as failure:
            raise refutation(failure.args[0]) from None

    if not possible.all():
        raise refutation(int(possible.argmin()))
    return batches()


def _contracted(
    engine: Engine,
    key: Any,
    n: int | None,
    given: Given,
    distinct: bool,
    stream: Callable[..., Iterator[Any]],
) -> Iterator[Ints]:
    source = engine.source
    if given.is_batch and n is not None:
        return _each_agreeing(engine, key, n, given)
    if given.columns and not distinct:
        return stream(engine.agreeing(given), n=n)
    source = engine.distribution(given) if given.columns else source
    if not distinct or not n:
        return stream(source, n=n)
    if not engine.problem.is_weighted:
        _require_enough(n, engine.solved.contraction.count)
    listing = source if isinstance(source, Distribution) else None
    batches = stream(source, n=None)
    return records.without_repeats(batches, key, n, len(engine.codec.base), listing)


def _each_agreeing(engine: Engine, key: Any, n: int, given: Given) -> Iterator[Ints]:
    packed, known, possible = engine.codec.pack(given.columns)
    if not possible.all():
        raise engine.refutation(given, int(possible.argmin()))
    distribution = engine.distribution()
    conditional = distribution.conditional(known)
    each = n / max(len(distinct_rows(packed.T)[0]), 1)
    try:
        if conditional and not conditional.is_worth_sharing(each):
            yield from records.one_by_one(conditional, key, packed, n)
        else:
            yield records.in_groups(distribution, key, packed, known)
    except records.Impossible as failure:
        raise engine.refutation(given, failure.args[0]) from None
