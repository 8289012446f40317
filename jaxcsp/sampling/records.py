"""Streams of records: plain, conditioned, or without repeats."""

from collections import deque
from collections.abc import Iterator
from itertools import islice, starmap
from typing import Any

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util import devices, keys, threads
from jaxcsp._util.arrays import Floats, Ints, distinct_rows, padded
from jaxcsp.errors import InputError
from jaxcsp.lowering.codec import Codec, Split
from jaxcsp.sampling.backend import SMALL_BATCH, Source, batch_size, numpy_batch, takes_jax
from jaxcsp.sampling.conditional import Conditional
from jaxcsp.sampling.distribution import Distribution
from jaxcsp.sampling.dnnf import DnnfConditional

AHEAD = 2
LISTABLE = 1 << 22
"""So many solutions can be listed, when drawing stops finding new ones."""


class Impossible(Exception):
    """The values given for the sample at this index have no solution."""


def counters(key: Any, first: int, size: int) -> tuple[Any, Ints]:
    """The key and the 32-bit indexes of a batch. It must not pass a multiple of 2^32."""
    epoch, first = divmod(first, 1 << 32)
    indexes = np.arange(size, dtype=np.uint32) + np.uint32(first)
    return keys.derived(key, (1 << 32) + epoch) if epoch else key, indexes


def _started(source: Source, key: Any, indexes: Ints, size: int | None) -> Any:
    """Records by NumPy; or by JAX, which works in the background, in a batch of some size."""
    if size is None:
        return source.records(key, indexes)
    with devices.at_once():
        return source.records(key, devices.on_devices(padded(indexes, size)))


def at_indexes(source: Source, key: Any, indexes: Ints) -> Ints:
    """The records of some samples."""
    size, in_jax = batch_size(source, len(indexes)), takes_jax(source, len(indexes))
    pieces = np.split(indexes, range(size, len(indexes), size))
    drawn = [_started(source, key, piece, size if in_jax else None) for piece in pieces]
    return np.concatenate(list(map(devices.gathered, drawn)), axis=1)[:, : len(indexes)]


def plain(
    source: Source, key: Any, n: int | None, in_jax: bool = False, codec: Codec | None = None
) -> Iterator[Any]:
    """Batches of the first n records, or of all.

    An accelerator also splits them for the `codec`, if there is one. A processor would only write
    each byte twice that way.
    """

    def start(span: range, size: int | None = None) -> Any:
        return _started(source, *counters(key, span.start, len(span)), size)

    first = 0
    if n is None:  # A stream starts small, so that its first sample comes at once.
        while not in_jax:
            span = next(_spans(first, None, min(first or SMALL_BATCH, numpy_batch(source))))
            if not (in_jax := takes_jax(source, len(span))):
                yield start(span)
                first = span.stop
    elif not (in_jax or takes_jax(source, n)):
        spans = _spans(0, n, size := numpy_batch(source))
        yield from threads.ahead(start, spans) if n > 4 * size else map(start, spans)
        return
    size = source.batch if n is None else batch_size(source, n)
    if n is not None and isinstance(source, Distribution) and (draw := source.on_one_core()):

        def whole(span: range) -> Ints:
            return draw(*counters(key, span.start, size))[:, : len(span)]

        spans = _spans(0, n, size)
        yield from map(whole, islice(spans, 1))  # which compiles, where Ctrl-C can reach it
        yield from threads.ahead(whole, spans)
        return
    regions = tuple(codec.regions.items()) if codec and devices.is_accelerated() else None
    # The next batches are drawn while this one is used.
    running: deque[tuple[Any, tuple[int, int]]] = deque()
    for span in _spans(first, n, size):
        drawn = start(span, size)
        with devices.at_once():
            fields = kernels.fields.split(drawn, regions) if regions else drawn
        running.append((fields, (len(drawn), len(span))))
        if len(running) > AHEAD:
            yield _fetched(*running.popleft())
    yield from starmap(_fetched, running)


def _fetched(batch: Any, shape: tuple[int, int]) -> Ints | Split:
    if isinstance(batch, dict):
        return Split({k: devices.gathered(v)[:, : shape[1]] for k, v in batch.items()}, shape)
    return devices.gathered(batch)[:, : shape[1]]


def _spans(first: int, n: int | None, size: int) -> Iterator[range]:
    """Samples from `first` on, up to `size` at a time, and never across a multiple of 2^32."""
    while n is None or first < n:
        end = min(first + size, (first | (1 << 32) - 1) + 1, n or first + size)
        yield range(first, end)
        first = end


def _pieces(
    conditional: Conditional | DnnfConditional, given: Ints, n: int
) -> Iterator[tuple[int, int, Any]]:
    """The given records in batches of one of two sizes: first index, number in use, the batch."""
    size = 1 if n <= 4 and devices.count() == 1 else conditional.batch
    given = np.broadcast_to(padded(given, conditional.words), (conditional.words, n))
    for first in range(0, n, size):
        piece = given[:, first : first + size]
        whole = np.pad(piece, ((0, 0), (0, size - piece.shape[1])), "edge")
        yield first, piece.shape[1], devices.spread(whole, axis=1)


def one_by_one(
    conditional: Conditional | DnnfConditional, key: Any, given: Ints, n: int
) -> Iterator[Ints]:
    """Records that agree with the given ones, by a pass over the diagram for each."""
    in_jax = takes_jax(conditional, n)
    for first, used, piece in _pieces(conditional, given, n):
        own, indexes = counters(key, first, piece.shape[1] if in_jax else used)
        if in_jax:
            with devices.at_once():
                drawn = conditional.records(own, devices.on_devices(indexes), piece)
        else:
            drawn = conditional.records(own, indexes, piece[:, :used])
        records, log_chances = (devices.gathered(each)[..., :used] for each in drawn)
        if log_chances.min() == -np.inf:
            raise Impossible(first + int(log_chances.argmin()))
        yield records


def groups(
    distribution: Distribution, given: Ints, known: Ints
) -> Iterator[tuple[Ints, Source | None]]:
    """For each distinct given record: the samples that have it, and their source, if any."""
    member, group = distinct_rows(given.T)
    order = np.argsort(group, kind="stable").astype(np.uint32)
    own = np.split(order, np.cumsum(np.bincount(group))[:-1]) if len(member) else []
    for mine in sorted(own, key=lambda mine: mine[0]):
        yield mine, distribution.agreeing(given[:, mine[0]], known)


def in_groups(distribution: Distribution, key: Any, given: Ints, known: Ints) -> Ints:
    """Records that agree with the given ones, conditioning once for each distinct one."""
    records = np.zeros_like(given)
    for mine, source in groups(distribution, given, known):
        if source is None:
            raise Impossible(int(mine[0]))
        records[:, mine] = at_indexes(source, key, mine)[: len(given)]
    return records


def log_chances(distribution: Distribution, given: Ints, known: Ints) -> Floats:
    """For each record, the log probability of its known bits."""
    member, group = distinct_rows(given.T)
    conditional = distribution.conditional(known) if len(member) > 8 else None
    if conditional is None:
        found = np.array([distribution.given(given[:, at], known).log_evidence for at in member])
        found -= distribution.log_evidence
    else:
        with devices.float64():
            pieces = _pieces(conditional, given[:, member], len(member))
            found = np.concatenate(
                [devices.gathered(conditional.log_chances(p))[:used] for _, used, p in pieces]
            )
    return found[group]


def without_repeats(
    batches: Iterator[Ints], key: Any, n: int, words: int, listing: Distribution | None
) -> Iterator[Ints]:
    """Each record is drawn from the solutions not drawn before, in proportion to their chances."""
    seen: set[bytes] = set()
    drawn = 0
    for batch in batches:
        fresh = unseen(batch[:words], seen, n - len(seen))
        yield batch[:, fresh]
        drawn += batch.shape[1]
        if len(seen) == n:
            return
        if drawn > 8 * len(seen) + 1000 and listing is not None and _is_listable(listing):
            break
        if drawn > 50 * n + 1_000_000:
            raise InputError(
                f"{drawn} draws gave only {len(seen)} distinct samples of the {n} asked for:"
                " the other solutions, if there are any, are too unlikely"
            )
    assert listing is not None
    values, logs = listing.diagram.solutions(
        len(listing.contraction.network.sizes) + 1, listing.chances
    )
    if dnnf := listing.contraction.dnnf:
        own, chances = dnnf.solutions(len(values), dnnf.chances(listing.logs, listing.evidence))
        values = (values[:, :, None] + own[:, None]).reshape(len(values), -1)
        logs = np.add.outer(logs, chances).ravel()
    # Sorting by chance plus Gumbel noise is the same as drawing one after another.
    order = np.argsort(-(logs + keys.generator(key).gumbel(size=len(logs))))[
        : np.isfinite(logs).sum()
    ]
    if len(order) < n:
        raise InputError(f"{n} distinct samples were asked for, but there are only {len(order)}")
    records = listing.codec.records(values[:, order])
    yield records[:, unseen(records, seen, n - len(seen))]


def _is_listable(distribution: Distribution) -> bool:
    contraction = distribution.contraction
    if contraction.dense or contraction.count > LISTABLE:
        return False
    return contraction.count * 12 * len(contraction.network.sizes) < distribution.budget.memory


def unseen(records: Ints, seen: set[bytes], most: int) -> list[int]:
    """Note the first few records that are new, and return where they are."""
    raw, size = np.ascontiguousarray(records.T).tobytes(), 4 * len(records)
    fresh: list[int] = []
    for index in range(records.shape[1]):
        if len(fresh) == most:
            break
        if (record := raw[index * size : (index + 1) * size]) not in seen:
            seen.add(record)
            fresh.append(index)
    return fresh
