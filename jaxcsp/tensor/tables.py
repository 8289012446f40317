"""A bucket's log tables as the integers that the kernel draws by: thresholds, or weights."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from jaxcsp._util.arrays import Floats, Ints, aligned_zeros, padded_size
from jaxcsp.errors import TooLarge
from jaxcsp_kernels.forward import CERTAIN, LEAST_EXPONENT, Weights

Name = tuple[int, int]
"""A part and a variable. Each part numbers its own helpers from the same point."""

_PIECE = 1 << 15
"""So many cells are converted at a time, within the cache."""


class LogTable(NamedTuple):
    scope: tuple[Name, ...]
    logs: Floats
    """With an axis for each variable."""

    @property
    def is_constant(self) -> bool:
        return bool(self.logs.max() == self.logs.min() > -np.inf)

    def over(self, scope: tuple[Name, ...]) -> Floats:
        """The logs with the axes of a wider scope, for broadcasting."""
        logs = self.logs.transpose([self.scope.index(v) for v in scope if v in self.scope])
        return logs[tuple(slice(None) if v in self.scope else None for v in scope)]


def summed(tables: Sequence[LogTable], scope: tuple[Name, ...]) -> LogTable:
    """The sum of some tables, which have all the scope's variables between them."""
    return LogTable(scope, reduce(np.add, (table.over(scope) for table in tables)))


def thresholds(tables: Iterable[Floats], total: int) -> Ints:
    """Each table's cumulative probabilities along its first axis, but for the last, end to end.

    An impossible value has the threshold of the one before it, so that no noise lies between.
    """
    flat, start = _zeros(total, np.uint32), 0
    for logs in tables:
        columns = logs.reshape(len(logs), -1)
        own = flat[start : start + columns[1:].size].reshape(columns[1:].shape)
        step = max(_PIECE // len(logs), 1)
        for at in range(0, columns.shape[1], step):
            piece = columns[:, at : at + step]
            top = piece.max(axis=0)
            running = np.exp(piece - np.where(top > -np.inf, top, 0)).cumsum(axis=0)
            own[:, at : at + step] = np.rint(running[:-1] / np.maximum(running[-1], 1) * CERTAIN)
        start += own.size
    return flat


def weights(tables: Iterable[Floats], total: int) -> Weights:
    """The tables' weights end to end, and last of all a 1 for padding to read."""
    mantissas, exponents, start = _zeros(total + 1, np.uint32), _zeros(total + 1, np.int32), 0
    mantissas[total] = 1 << 31
    for logs in tables:
        flat, top = logs.ravel(), logs.max()
        for at in range(0, len(flat), _PIECE):
            piece = flat[at : at + _PIECE]
            bits = (piece - (top if top > -np.inf else 0)) / math.log(2)
            whole = np.floor(np.maximum(bits, LEAST_EXPONENT, out=bits))
            scaled = np.minimum(np.rint(np.exp2(bits - whole + 31)), CERTAIN)
            place = slice(start + at, start + at + len(piece))
            mantissas[place], exponents[place] = scaled * (piece > -np.inf), whole
        start += len(flat)
    return Weights(mantissas, exponents)


def _zeros(cells: int, dtype: type) -> Ints:
    if cells >= 1 << 31:
        needed = f"the tables to draw from have {cells} cells"
        raise TooLarge(needed, "2^31 cells", "lower `memory`, so that they are sliced")
    return aligned_zeros(padded_size(cells, 1 << 12) if cells < 1 << 22 else cells, dtype)
