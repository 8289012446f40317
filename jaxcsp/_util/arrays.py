"""Small NumPy tools that every stage uses."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[Any]
"""Integers of any NumPy width, or Python integers in an object array when they need more."""
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

MACHINE_LIMIT = 1 << 62
"""Below this magnitude, int64 can also hold the sum or difference of two values."""
MOST_RANKS = 1 << 52
"""No list of solutions is read this far, and up to here floats count exactly."""


def exact_dtype(*extremes: int) -> Any:
    """int64 if arithmetic on values this large is safe there, else Python's own integers."""
    return np.int64 if max(map(abs, extremes)) < MACHINE_LIMIT else object


def exact_array(values: Iterable[Any] | Ints) -> Ints:
    """Integers as an array that holds them exactly: NumPy alone would turn some into floats."""
    array = values if isinstance(values, np.ndarray) else np.array(list(values), dtype=object)
    if array.size == 0 or array.itemsize < 8:
        return array.astype(np.int64)
    if array.size <= 64:  # for which a NumPy reduction costs more than it saves
        listed = array.ravel().tolist()
        return array.astype(exact_dtype(min(listed), max(listed)), copy=False)
    return array.astype(exact_dtype(int(array.min()), int(array.max())), copy=False)


def collapsed(array: Ints) -> Ints:
    """One entry, which broadcasts, if they are all equal."""
    is_even = len(array) > 1 and array[0] == array[-1] and (array == array[0]).all()
    return array[:1] if is_even else array


def spans(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Concatenate the ranges `start : start + length`; also say which range each index is from."""
    owner = np.repeat(np.arange(len(lengths)), lengths)
    shift = starts - (np.cumsum(lengths) - lengths)
    return np.arange(len(owner)) + shift[owner], owner


def offsets(lengths: Iterable[int] | Ints) -> Ints:
    """Where each of some consecutive blocks starts, and last of all where they end."""
    sizes = lengths if isinstance(lengths, np.ndarray) else np.fromiter(lengths, np.int64)
    starts = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=starts[1:])
    return starts


def distinct_rows(matrix: Ints) -> tuple[Ints, Ints]:
    """Group the equal rows of an integer matrix: one row of each group, and each row's group."""
    count, width = matrix.shape
    if count <= 1 or width == 0:
        return np.zeros(min(count, 1), np.int64), np.zeros(count, np.int64)
    raw = np.ascontiguousarray(matrix).view(np.uint8).reshape(count, -1)
    if count > 256:
        words = np.zeros((count, -(-raw.shape[1] // 8) * 8), np.uint8)
        words[:, : raw.shape[1]] = raw
        grouped = _group_by_hash(words.view(np.uint64))
        if grouped is not None:
            return grouped
    seen: dict[bytes, int] = {}
    keys = raw.view(f"V{raw.shape[1]}").ravel().tolist()
    group = np.array([seen.setdefault(key, len(seen)) for key in keys])
    member = np.empty(len(seen), np.int64)
    member[group] = np.arange(count)
    return member, group


def _group_by_hash(words: Ints) -> tuple[Ints, Ints] | None:
    """Group rows by sorting their hashes. None if two different rows share a hash."""
    digest = words[:, 0].copy()
    for column in words.T[1:]:
        digest *= np.uint64(0x9E3779B97F4A7C15)
        digest ^= digest >> np.uint64(29)
        digest *= np.uint64(0xBF58476D1CE4E5B9)
        digest += column
    order = np.argsort(digest)
    digest = digest[order]
    fresh = np.ones(len(order), bool)
    np.not_equal(digest[1:], digest[:-1], out=fresh[1:])
    group = np.empty(len(order), np.int64)
    group[order] = np.cumsum(fresh) - 1
    # The lowest index stands for a group, so that the result does not depend on the sort.
    member = np.minimum.reduceat(order, np.flatnonzero(fresh))
    if words.shape[1] > 1 and not np.array_equal(words.take(member[group], axis=0), words):
        return None
    return member, group


def padded_size(size: int, least: int = 1) -> int:
    """The power of two that a size is padded to, so that kernels see few distinct shapes."""
    return max(least, 1 << max(size - 1, 0).bit_length())


def rounded_size(size: int, least: int = 1) -> int:
    """Rounded up to three significant bits: for padding that costs as much as real work."""
    grain = max(padded_size(size) // 8, 1)
    return max(-(-size // grain) * grain, least)


def padded(array: NDArray[Any], size: int, fill: Any = 0) -> NDArray[Any]:
    """The array, lengthened along its first axis."""
    result = np.full((size, *array.shape[1:]), fill, array.dtype)
    result[: len(array)] = array
    return result


def aligned_zeros(size: int, dtype: Any) -> NDArray[Any]:
    """Zeros that start on a cache line, since only then does JAX use them without a copy."""
    zeros = np.zeros(size + 64, dtype)
    return zeros[-zeros.ctypes.data % 64 // zeros.itemsize :][:size]
