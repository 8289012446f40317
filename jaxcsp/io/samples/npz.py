"""Samples as a NumPy `.npz` archive: one array a name, and no pickle.

An archive holds one array after another, while samples arrive with all their variables at once.
So the chunks wait in a scratch file, in their narrow types, until the last has come.
"""

import math
import zipfile
from collections.abc import Iterable, Iterator
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from jaxcsp._util.arrays import Ints
from jaxcsp.budget import report
from jaxcsp.errors import InputError, shown
from jaxcsp.io.samples.cells import Decimal, Layout
from jaxcsp.io.samples.labels import spellings
from jaxcsp.model.expression import Labels, flatten
from jaxcsp.sampling.samples import Samples, value_dtype

HELD_BYTES = 1 << 26
"""Up to this size, the scratch file is kept in memory."""
_PIECE_BYTES = 1 << 22


def write_npz(chunks: Iterable[Samples], file: IO[bytes], scratch: str | None = None) -> None:
    """Write the arrays that `Samples` gives. What has no NumPy type is stored as text.

    `scratch` is the folder for the scratch file.
    """
    with SpooledTemporaryFile(HELD_BYTES, dir=scratch) as spool:
        members: list[_Member] = []
        sizes: list[int] = []
        for chunk in chunks:
            members = members or [_Member(chunk, name) for name in chunk]
            sizes.append(chunk.n)
            for member in members:
                spool.write(member.stored(chunk))
        row_bytes = sum(member.row_bytes for member in members)
        with zipfile.ZipFile(file, "w") as archive:
            before = 0
            for done, member in enumerate(members):
                report("writing", done / len(members))
                with archive.open(zipfile.ZipInfo(member.file), "w", force_zip64=True) as entry:
                    npy.write_array_header_1_0(entry, member.header(sum(sizes)))
                    start = 0
                    for n in sizes:
                        spool.seek(start + n * before)
                        entry.writelines(member.values(spool, n))
                        start += n * row_bytes
                before += member.row_bytes


class _Member:
    """One array of the archive: its form in the scratch file, and its final form."""

    def __init__(self, chunk: Samples, name: str) -> None:
        if "\0" in name or name.encode(errors="ignore").decode() != name:
            raise InputError(f"an .npz archive cannot hold the name {shown(name)}: use CSV")
        self._name, self.file = name, f"{name}.npy"
        self._shape, variables = chunk.codes[name].shape[1:], list(flatten(chunk.model[name]))
        lo, hi = (
            min((v.lo for v in variables), default=0),
            max((v.hi for v in variables), default=0),
        )
        self._type = np.dtype(value_dtype(variables))
        self._stored_type = np.min_scalar_type(hi if lo >= 0 else min(lo, -hi - 1))
        self._digits: Layout | None = None
        self._labels: NDArray[Any] | None = None
        if self._type.hasobject:
            self._digits = Layout([Decimal(lo, hi), b" "])
            width = max(map(len, _words(self._digits, np.array([lo, hi], object))))
            self._stored_type, self._type = np.dtype(f"S{width}"), np.dtype(f"U{width}")
        elif variables and variables[0].labels is not None:
            self._labels = label_array(variables[0].labels)
            self._type = self._labels.dtype
        elif variables and variables[0].is_condition:
            self._type = np.dtype(bool)
        self.row_bytes = math.prod(self._shape) * self._stored_type.itemsize

    def stored(self, chunk: Samples) -> memoryview:
        """A chunk's bytes for the scratch file."""
        codes = chunk.codes[self._name]
        values = codes if self._digits is None else _words(self._digits, codes.ravel())
        return _bytes(np.ascontiguousarray(values, self._stored_type))

    def header(self, n: int) -> dict[str, Any]:
        shape = (n, *self._shape)
        return {"descr": npy.dtype_to_descr(self._type), "fortran_order": False, "shape": shape}

    def values(self, spool: IO[bytes], n: int) -> Iterator[memoryview]:
        """The final bytes of the next `n` samples in the scratch file."""
        count, step = n * math.prod(self._shape), max(_PIECE_BYTES // self._type.itemsize, 1)
        for start in range(0, count, step):
            data = spool.read(min(step, count - start) * self._stored_type.itemsize)
            codes = np.frombuffer(data, self._stored_type)
            if self._labels is None:
                yield _bytes(codes.astype(self._type, copy=False))
            else:
                yield _bytes(self._labels.take(codes))


def _bytes(array: NDArray[Any]) -> memoryview:
    return array.reshape(-1).view(np.uint8).data


def label_array(labels: Labels) -> NDArray[Any]:
    kinds = {type(label) for label in labels}
    if kinds in ({bool}, {float}):
        return np.array(labels)
    if all(type(label) is int and -(1 << 63) <= label < 1 << 63 for label in labels):
        return np.array(labels, np.int64)
    return np.array(spellings(labels))


def _words(layout: Layout, values: Ints) -> list[bytes]:
    return bytes(layout.text([values], len(values))).split()
