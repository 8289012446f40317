"""Streams of records: plain, conditioned, or without repeats."""

from collections import deque
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import count as endless
from typing import Any, Protocol

import numpy as np

from jaxcsp._util import devices, keys
from jaxcsp._util.arrays import Floats, Ints, distinct_rows, padded, padded_size
from jaxcsp.errors import InputError
from jaxcsp.sampling.conditional import Conditional
from jaxcsp.sampling.distribution import Distribution

SMALL_BATCH = 256
AHEAD = 2
LISTABLE = 1 << 22
"""So many solutions can be listed, when drawing stops finding new ones."""


class Source(Protocol):
    @property
    def batch(self) -> int: ...

    @property
    def is_precise(self) -> bool: ...

    def records(self, key: Any, indexes: Any) -> Any: ...


class Impossible(Exception):
    """The values given for the sample at this index have no solution."""


def counters(key: Any, first: int, size: int) -> tuple[Any, Ints]:
    """The key and the 32-bit indexes of a batch. Batches are powers of two, so none straddles."""
    epoch, first = divmod(first, 1 << 32)
    indexes = np.arange(size, dtype=np.uint32) + np.uint32(first)
    return keys.derived(key, (1 << 32) + epoch) if epoch else key, indexes


def _counters(key: Any, first: int, size: int) -> tuple[Any, Any]:
    key, indexes = counters(key, first, size)
    return key, devices.spread(indexes)


def at_indexes(source: Source, key: Any, indexes: Ints) -> Ints:
    """The records of a few samples."""
    with devices.float64() if source.is_precise else nullcontext():
        drawn = source.records(key, padded(indexes, padded_size(len(indexes), SMALL_BATCH)))
    return devices.gathered(drawn)[:, : len(indexes)]


def batch_size(source: Source, n: int) -> int:
    """One of two sizes, so that a new n costs no compilation."""
    return (
        min(source.batch, SMALL_BATCH * devices.count()) if n <= 2 * SMALL_BATCH else source.batch
    )


def plain(source: Source, key: Any, n: int | None) -> Iterator[Ints]:
    """Batches of the first n records, or of all."""
    size = batch_size(source, n or 1 << 30)
    # JAX runs a call in the background, so the next batches are drawn while this one is used.
    running: deque[tuple[int, Any]] = deque()
    for first in endless(0, size) if n is None else range(0, n, size):
        with devices.float64() if source.is_precise else nullcontext():
            running.append((first, source.records(*_counters(key, first, size))))
        if len(running) > AHEAD:
            yield devices.gathered(running.popleft()[1])
    for first, batch in running:
        yield devices.gathered(batch)[:, : (n or 0) - first]


def _pieces(conditional: Conditional, given: Ints, n: int) -> Iterator[tuple[int, int, Any]]:
    """The given records in batches of one of two sizes: first index, number in use, the batch."""
    size = 1 if n <= 4 and devices.count() == 1 else conditional.batch
    given = np.broadcast_to(padded(given, conditional.words), (conditional.words, n))
    for first in range(0, n, size):
        piece = given[:, first : first + size]
        whole = np.pad(piece, ((0, 0), (0, size - piece.shape[1])), "edge")
        yield first, piece.shape[1], devices.spread(whole, axis=1)


def one_by_one(conditional: Conditional, key: Any, given: Ints, n: int) -> Iterator[Ints]:
    """Records that agree with the given ones, by a pass over the diagram for each."""
    for first, used, piece in _pieces(conditional, given, n):
        with devices.float64():
            drawn = conditional.records(*_counters(key, first, piece.shape[1]), piece)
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
        size = batch_size(source, len(mine))
        for piece in np.split(mine, range(size, len(mine), size)):
            with devices.float64() if source.is_precise else nullcontext():
                drawn = source.records(key, devices.spread(padded(piece, size)))
            records[:, piece] = devices.gathered(drawn)[: len(given), : len(piece)]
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
        fresh = _unseen(batch[:words], seen, n - len(seen))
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
    # Sorting by chance plus Gumbel noise is the same as drawing one after another.
    order = np.argsort(-(logs + keys.generator(key).gumbel(size=len(logs))))[
        : np.isfinite(logs).sum()
    ]
    if len(order) < n:
        raise InputError(f"{n} distinct samples were asked for, but there are only {len(order)}")
    records = listing.codec.records(values[:, order])
    yield records[:, _unseen(records, seen, n - len(seen))]


def _is_listable(distribution: Distribution) -> bool:
    contraction = distribution.contraction
    if contraction.dense or contraction.count > LISTABLE:
        return False
    return contraction.count * 12 * len(contraction.network.sizes) < distribution.budget.memory


def _unseen(records: Ints, seen: set[bytes], most: int) -> list[int]:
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
