"""The dense parts of a contraction, as a source of their bits in records."""

import gc
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import cached_property
from typing import Any

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util import devices, keys
from jaxcsp._util.arrays import Floats, Ints, padded_size
from jaxcsp.errors import InputError
from jaxcsp.lowering.codec import Codec
from jaxcsp.sampling.backend import WORK_TO_COMPILE, WORK_TO_START
from jaxcsp.tensor.buckets import Layout, record_writes
from jaxcsp.tensor.dense import Dense, Evidence
from jaxcsp.tensor.tables import LogTable, Name
from jaxcsp_kernels import forward
from jaxcsp_kernels.arrays import namespace

STEP_NUMBERS, BATCH_VALUES = 1 << 18, 1 << 23
"""A batch suits the cache while a step holds so many numbers, and all its steps so many."""
SLICED_BATCH = 1 << 16
"""Large, since each batch contracts its slices anew."""


class DenseSource:
    """All the parts that are whole are drawn together. One that is sliced is drawn on its own."""

    def __init__(
        self, parts: Sequence[Dense], logs: Floats, evidence: Evidence, codec: Codec, shared: int
    ) -> None:
        """Variables from `shared` on are the parts' own helpers."""
        self.logs, self.evidence, self.codec, self.shared = logs, evidence, codec, shared
        self.sliced = [part for part in parts if part.drawing_path().sliced]
        self._whole = [part for part in parts if part not in self.sliced]
        self._slice_logs: dict[Dense, Floats] = {}

    @cached_property
    def _tables(self) -> "_Tables":
        with devices.untraced() if devices.is_started() else nullcontext():
            return _Tables(self, dict.fromkeys(self._whole, np.zeros((0, 1), np.int64)))

    @property
    def work(self) -> int:
        """About the number of array operations for one sample."""
        # NumPy draws several batches at once, and memory has room for one slice. So it gets one.
        return WORK_TO_START // SLICED_BATCH if self.sliced else self._tables.layout.work

    @property
    def batch(self) -> int:
        return SLICED_BATCH if self.sliced else self._tables.batch * devices.batch_factor()

    def write(self, records: Any, key: Any, indexes: Any) -> Any:
        """The records with these parts' bits set, by NumPy if they are NumPy's. Traceable."""
        if self._whole:
            records = self._tables.write(records, keys.derived(key, 0), indexes)
        for number, part in enumerate(self.sliced, 1):
            if devices.is_traced(records):
                raise InputError(
                    "a contraction that had to be sliced cannot be traced: raise `memory`"
                )
            own = np.asarray(keys.derived(key, number))
            records = devices.gathered(records).copy()
            self._write_slices(part, records, own, devices.gathered(indexes))
        return records

    def _write_slices(self, part: Dense, records: Ints, key: Any, indexes: Any) -> None:
        """Each sample first draws its slice. Then each slice that was drawn is contracted again."""
        if part not in self._slice_logs:
            self._slice_logs[part] = part.slice_logs(self.logs, self.evidence, keep=True)
        logs = self._slice_logs[part]
        uniform = np.asarray(kernels.bits.uniform(keys.derived(key, 0), indexes, 0, np.float64))
        running = np.cumsum(np.exp(logs - logs.max()))
        chosen = np.searchsorted(running / running[-1], uniform, side="right")
        for number, fixed in enumerate(part.slices(part.drawing_path(), together=1)):
            if len(mine := np.flatnonzero(chosen == number)):
                _Tables(self, {part: fixed}).write_some(records, key, indexes, mine)
                gc.collect(0)  # which is when JAX lets go of the slice's tables


class _Tables:
    """What the kernel needs to draw from one slice of each of some parts."""

    def __init__(self, source: DenseSource, slices: Mapping[Dense, Ints]) -> None:
        buckets: dict[Name, list[LogTable]] = {}
        sizes: dict[Name, int] = {}
        given: dict[Name, int] = {}
        for number, (part, fixed) in enumerate(slices.items()):
            own = part.network.sizes
            sizes |= {(number, v): own[v] for v in part.order}
            for variable, (value,) in zip(part.drawing_path().sliced, fixed, strict=True):
                given[number, variable] = value
            found = part.buckets(source.logs, source.evidence, fixed)
            while found:
                variable, members = found.popitem()  # the last to be eliminated
                buckets[number, variable] = [
                    LogTable(tuple((number, v) for v in on), logs.reshape([own[v] for v in on]))
                    for on, logs in members
                ]
        self.layout = layout = Layout(buckets, sizes)
        rows = layout.rows | {name: row for row, name in enumerate(given, layout.height)}
        dtype = np.uint8 if max(sizes.values(), default=1) <= 256 else np.int32
        start = np.array([0] * layout.height + list(given.values()), dtype)
        patches = [
            (row, patch)
            for (_, variable), row in rows.items()
            if variable < source.shared
            for patch in source.codec.patches.get(variable, ())
        ]
        writes = record_writes(patches, source.codec.padded_words)
        self._arrays = devices.Resident(lambda: (start, layout.runs, writes))
        most = min(STEP_NUMBERS // layout.widest, BATCH_VALUES // layout.height)
        self.batch = min(padded_size(most, 256), 1 << 14)

    def write(self, records: Any, key: Any, indexes: Any) -> Any:
        is_numpy = namespace(records, key, indexes) is np
        start, runs, writes = self._arrays.on_host if is_numpy else self._arrays()
        values = forward.begin(key, indexes, start)
        for steps, tables in runs:
            values = forward.draw(key, indexes, values, steps, tables)
        return forward.write(records, values, writes)

    def write_some(self, records: Ints, key: Any, indexes: Ints, chosen: Ints) -> None:
        """Set the bits of some of the records, in place."""
        is_large = devices.is_started() and len(chosen) * self.layout.work > WORK_TO_COMPILE
        for first in range(0, len(chosen), self.batch):
            piece = chosen[first : first + self.batch]
            piece = np.resize(piece, self.batch) if is_large else piece
            own = devices.on_devices(indexes[piece]) if is_large else indexes[piece]
            records[:, piece] = devices.gathered(self.write(records[:, piece], key, own))
