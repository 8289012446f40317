"""Random bits by counter, so that a sample depends on its key and its index and on nothing else.

Batch sizes, chunks and devices then make no difference to what is drawn. Given NumPy arrays alone,
`threefry` and `uniform` do not start JAX. Threefry is due to Salmon et al. (2011).
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcsp_kernels.arrays import namespace

if TYPE_CHECKING:
    from jax import Array

_ROTATIONS = [
    [(np.uint32(distance), np.uint32(32 - distance)) for distance in distances]
    for distances in ((13, 15, 26, 6), (17, 29, 16, 24))
]


def threefry(key: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """Threefry-2x32 with 20 rounds, as in JAX, but unrolled so that XLA fuses it into its user.

    `key[0]`, `key[1]`, `a` and `b` broadcast together.
    """
    a, b = (np.asarray(x) if isinstance(x, int) else x for x in (a, b))
    xp = namespace(key, a, b)
    keys = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    with np.errstate(over="ignore"):  # NumPy warns when scalars wrap around
        a, b = xp.asarray(a).astype(np.uint32) + keys[0], xp.asarray(b).astype(np.uint32) + keys[1]
        if a.shape != b.shape:
            a, b = (x.copy() for x in xp.broadcast_arrays(a, b))
        # NumPy works in place from here on, which is twice as fast.
        for block in range(5):
            for distance, rest in _ROTATIONS[block % 2]:
                a += b
                wrapped = b >> rest
                b <<= distance
                b |= wrapped
                b ^= a
            a += keys[(block + 1) % 3]
            b += keys[(block + 2) % 3] + (block + 1)
    return a, b


def crossed(rows: Any, columns: Any) -> Any:
    """A random word for each row and column, from two words of Threefry for each of them.

    It is a bijection of either side's first word. So the words of one column are exactly as uniform
    and independent as Threefry's, and so are those of one row. Across both, they rest on two rounds
    of a 32-bit hash, with fresh words before each. That takes a quarter of Threefry's operations.
    """
    return _hashed((_hashed(rows[0] + columns[0]) ^ rows[1]) + columns[1])


def _hashed(word: Any) -> Any:
    """The constants are those of Wellons's lowbias32."""
    word = (word ^ word >> 16) * np.uint32(0x7FEB352D)
    word = (word ^ word >> 15) * np.uint32(0x846CA68B)
    return word ^ word >> 16


def uniform(key: Array, indexes: Array, stream: Array | int, dtype: Any) -> Array:
    """A number in [0, 1) for each index, with as many random bits as `dtype` can hold."""
    high, low = threefry(key, indexes, stream)
    if dtype == np.float32:
        fraction: Array = (high >> 8).astype(dtype) * 2.0**-24
    else:
        fraction = high.astype(dtype) * 2.0**-32 + (low >> 11).astype(dtype) * 2.0**-53
    return fraction


def take(table: Array, indexes: Array) -> Array:
    """`table[indexes]`, for indexes that are known to be in range."""
    if isinstance(table, np.ndarray):
        return table.take(indexes, 0)
    return table.at[indexes].get(mode="promise_in_bounds", wrap_negative_indices=False)
