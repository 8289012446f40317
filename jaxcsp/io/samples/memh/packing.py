"""Samples to lines of hexadecimal and back, a block at a time, by way of 64-bit words."""

import binascii
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxcsp._util.arrays import Ints
from jaxcsp.io.samples.memh.layout import Field, Layout
from jaxcsp.model.lists import sizes_in
from jaxcsp.sampling.samples import Samples

Words = NDArray[np.uint64]
"""Shaped `[word, sample]`, with the lowest word first."""

_BLOCK_ROWS, _MOST_BYTES = 1 << 13, 1 << 24


def block_rows(layout: Layout) -> int:
    """Few enough samples to stay in the cache, yet enough to pay for each call of NumPy."""
    return max(min(_BLOCK_ROWS, _MOST_BYTES // layout.digits), 1)


def lines(layout: Layout, chunk: Samples) -> Iterator[bytes]:
    """The text of some samples, a block at a time."""
    sizes, rows = sizes_in(chunk.model, chunk), block_rows(layout)
    for first in range(0, chunk.n, rows):
        n = min(rows, chunk.n - first)
        # A last word takes what spills over from a cell, so that none needs a case of its own.
        words = np.zeros((layout.width // 64 + 2, n), np.uint64)
        for field, start in layout.starts.items():
            codes = (sizes if field.is_size else chunk.codes)[field.name][first : first + n]
            _put(words, start, field.width, _limbs(field, codes.reshape(n, field.cells).T))
        raw = np.ascontiguousarray(words[::-1].T, ">u8")
        digits = np.frombuffer(binascii.hexlify(raw.data), np.uint8).reshape(n, -1)
        text = np.full((n, layout.digits + 1), ord("\n"), np.uint8)
        text[:, :-1] = digits[:, -layout.digits :]
        yield text.tobytes()


def _limbs(field: Field, codes: Ints) -> Words:
    """The bits of codes `[cell, sample]`, as words `[cell, limb, sample]`."""
    if field.labels is not None:
        table = _split(np.array(field.codes, object), field.width)
        return np.moveaxis(table[codes.astype(np.intp)], -1, 1)
    if field.width > 64 or codes.dtype == object:
        return np.moveaxis(_split(codes, field.width), -1, 1)
    if codes.dtype.kind == "i" and field.signed:
        return (codes.astype(np.uint64, order="C") & np.uint64((1 << field.width) - 1))[:, None]
    return np.ascontiguousarray(codes)[:, None]


def _split(numbers: Ints, width: int) -> Words:
    """Integers of any size, in two's complement, with their limbs along a new last axis."""
    count, mask = -(-width // 64), (1 << width) - 1
    raw = b"".join([(x & mask).to_bytes(8 * count, "little") for x in numbers.ravel().tolist()])
    return np.frombuffer(raw, "<u8").reshape(*numbers.shape, count)


def _put(words: Words, start: int, width: int, cells: Words) -> None:
    for at, limbs in enumerate(cells):
        word, shift = divmod(start + at * width, 64)
        limbs = limbs.astype(np.uint64, copy=False)
        words[word : word + len(limbs)] |= limbs << np.uint64(shift)
        if shift and shift + width > 64:
            words[word + 1 : word + 1 + len(limbs)] |= limbs >> np.uint64(64 - shift)


def numbers(layout: Layout, texts: Sequence[bytes]) -> dict[Field, NDArray[Any]]:
    """What each field holds in some lines of `layout.digits` digits, as `[cell, sample]`."""
    count = layout.width // 64 + 2
    raw = binascii.unhexlify(b"".join([text.rjust(16 * count, b"0") for text in texts]))
    words = np.frombuffer(raw, ">u8").reshape(-1, count).T[::-1].astype(np.uint64, order="C")
    return {
        field: np.stack([_get(words, start + at * field.width, field) for at in range(field.cells)])
        for field, start in layout.starts.items()
    }


def _get(words: Words, start: int, field: Field) -> Ints:
    (word, shift), count = divmod(start, 64), -(-field.width // 64)
    limbs = words[word : word + count] >> np.uint64(shift)
    if shift:
        limbs |= words[word + 1 : word + 1 + count] << np.uint64(64 - shift)
    limbs[-1] &= np.uint64((1 << field.width - 64 * (count - 1)) - 1)
    value: Ints
    if field.width < 63:
        value = limbs[0].astype(np.int64)
    else:
        rows = np.ascontiguousarray(limbs.T, "<u8")
        value = np.array([int.from_bytes(row.data, "little") for row in rows], object)
    return value - (value >> field.width - 1 << field.width) if field.signed else value
