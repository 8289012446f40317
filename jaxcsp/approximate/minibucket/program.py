"""Mini-buckets, laid out for the kernel that draws from them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util.arrays import Floats, aligned_zeros, padded, padded_size
from jaxcsp.ordering.path import Scope


def bucket_program(
    buckets: Mapping[int, Sequence[tuple[Scope, Floats]]], sizes: Sequence[int]
) -> Any:
    """The kernel's arrays. Buckets come in elimination order, with row-major log tables."""
    rows: list[tuple[int, ...]] = []
    tables: list[tuple[int, ...]] = []
    axes: list[tuple[int, ...]] = []
    total = sum(logs.size for members in buckets.values() for _, logs in members)
    start = 0
    flat = aligned_zeros(padded_size(total, 1 << 12) if total < 1 << 22 else total, np.float64)
    for variable, members in reversed(list(buckets.items())):
        first_table = len(tables)
        for scope, logs in members:
            top = logs.max()
            if top == logs.min() > -np.inf:
                continue
            # Only differences matter, and in float32 those survive best near 0.
            np.subtract(
                logs.ravel(), top if top > -np.inf else 0, out=flat[start : start + logs.size]
            )
            strides = np.cumprod([1, *(sizes[v] for v in scope[:0:-1])])[::-1].tolist()
            own = dict(zip(scope, strides, strict=True))
            tables.append((start, own.pop(variable), len(axes), len(axes) + len(own)))
            axes += own.items()
            start += logs.size
        rows.append((variable, sizes[variable], first_table, len(tables)))
    length = padded_size(max(len(rows), len(tables) // 4, len(axes) // 16), 32)
    lists = ((rows, 4, length), (tables, 4, 5 * length), (axes, 2, 17 * length))
    arrays = (
        padded(np.array(each, np.int32).reshape(-1, width), size) for each, width, size in lists
    )
    return kernels.minibuckets.Buckets(np.int32(len(rows)), *arrays, flat)
