"""The container: a zip file of one JSON document and one block of raw arrays."""

import json
import math
import zipfile
import zlib
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from jaxcsp._util.arrays import exact_array, offsets
from jaxcsp._util.files import Path, atomic_write, name_of
from jaxcsp.errors import InputError

FORMAT = "jaxcsp sampler"
VERSION = 3
_DOCUMENT, _ARRAYS = "sampler.json", "arrays.bin"
_TYPES = {"|b1", "|i1", "<i2", "<i4", "<i8", "<u4", "<f8"}
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ArithmeticError, AttributeError, LookupError, StopIteration, TypeError, ValueError),
)
_FOREIGN = "this zip file is not a compiled sampler; unpack it, or save a spreadsheet as CSV"

Content = TypeVar("Content")


def put_integer(value: int | None) -> int | str | None:
    """JSON readers round large numbers, so those are written as hexadecimal text."""
    return value if value is None or abs(value) < 1 << 53 else hex(value)


def get_integer(value: Any) -> int:
    if type(value) not in (int, str):
        raise TypeError(f"{value!r} is not an integer")
    return int(value, 16) if isinstance(value, str) else value


class Writer:
    """Collects arrays, and gives a JSON reference for each."""

    def __init__(self) -> None:
        self._arrays: list[NDArray[Any]] = []
        self._size = 0

    def array(self, array: NDArray[Any]) -> dict[str, Any]:
        if array.dtype == object:
            return {"shape": array.shape, "integers": [put_integer(int(x)) for x in array.flat]}
        if array.dtype.kind == "i" and array.size:
            array = array.astype(
                np.min_scalar_type(min(int(array.min()), -1 - int(array.max()), -1))
            )
        stored = np.ascontiguousarray(array, array.dtype.newbyteorder("<")).reshape(-1)
        self._arrays.append(stored)
        self._size += stored.nbytes
        return {"shape": array.shape, "type": stored.dtype.str, "at": self._size - stored.nbytes}

    def ragged(self, arrays: Sequence[NDArray[Any]]) -> dict[str, Any]:
        """Many integer vectors, end to end."""
        joined = np.concatenate([np.zeros(0, np.int8), *arrays])
        return {
            "lengths": self.array(np.array([len(each) for each in arrays], np.int64)),
            "values": self.array(joined),
        }

    def save(self, content: dict[str, Any], path: Path) -> None:
        document = {"format": FORMAT, "version": VERSION, **content}
        text = json.dumps(document, allow_nan=False, separators=(",", ":"))
        with (
            atomic_write(path) as file,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            with archive.open(_DOCUMENT, "w", force_zip64=True) as member:
                member.write(text.encode())
            with archive.open(_ARRAYS, "w", force_zip64=True) as member:
                for array in self._arrays:
                    member.write(array.view(np.uint8).data)


class Reader:
    """Resolves the references that a `Writer` gave."""

    def __init__(self, block: bytes) -> None:
        self._block = block

    def array(self, reference: dict[str, Any], integers: Any = np.int64) -> NDArray[Any]:
        shape = reference["shape"]
        if "integers" in reference:
            return exact_array(map(get_integer, reference["integers"])).reshape(shape)
        if reference["type"] not in _TYPES or min(shape, default=0) < 0:
            raise ValueError("an array has an unknown type or shape")
        array = np.frombuffer(self._block, reference["type"], math.prod(shape), reference["at"])
        return array.astype(integers if array.dtype.kind == "i" else array.dtype).reshape(shape)

    def ragged(self, reference: dict[str, Any], integers: Any = np.int64) -> list[NDArray[Any]]:
        ends = offsets(self.array(reference["lengths"])).tolist()
        values = self.array(reference["values"], integers)
        if ends[-1] != len(values):
            raise ValueError("some vectors are not as long as stated")
        return [values[start:end] for start, end in pairwise(ends)]


def read(path: Path, restore: Callable[[dict[str, Any], Reader], Content]) -> Content:
    """Open a file and restore its content. Whatever is wrong with it becomes an `InputError`."""
    name = name_of(path)
    try:
        with zipfile.ZipFile(path) as archive:
            if _DOCUMENT not in archive.namelist():
                raise InputError(_FOREIGN, name)
            for member in archive.infolist():
                # Unlike the other methods, deflate cannot expand a small file without bound.
                if member.compress_type not in (zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED):
                    raise ValueError("a member is compressed in an unknown way")
            document = json.loads(archive.read(_DOCUMENT))
            if document["format"] != FORMAT:
                raise InputError(_FOREIGN, name)
            if document["version"] > VERSION:
                found = f"this sampler is in format {document['version']}"
                raise InputError(
                    f"{found}, and {VERSION} is the newest known: upgrade jaxcsp", name
                )
            return restore(document, Reader(archive.read(_ARRAYS)))
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"cannot read it: {error.strerror}", name) from None
    except _DAMAGE as error:
        if isinstance(error, InputError) and error.file:
            raise
        raise InputError(f"not a compiled sampler, or a damaged one ({error})", name) from None
