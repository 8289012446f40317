"""Packed samples as an `.npz` archive of `words`, and of their `layout` as JSON text."""

import json
import math
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from jaxcsp.errors import InputError
from jaxcsp.io.samples.npz import HELD_BYTES, label_array
from jaxcsp.lowering.codec import WORD, Codec, Field, is_width, placed
from jaxcsp.model.expression import flatten
from jaxcsp.sampling.packed import PackedSamples

Arrays = Mapping[str, NDArray[Any]]


def write_packed(chunks: Iterable[PackedSamples], file: IO[bytes], scratch: str | None) -> None:
    """The words wait in a scratch file, in the folder `scratch`, until their number is known."""
    with SpooledTemporaryFile(HELD_BYTES, dir=scratch) as spool:
        n, words, layout = 0, 0, ""
        for chunk in chunks:
            n, words, layout = n + chunk.n, chunk.words.shape[1], layout or _described(chunk)
            spool.write(np.ascontiguousarray(chunk.words, "<u4").reshape(-1).view(np.uint8).data)
        spool.seek(0)
        with zipfile.ZipFile(file, "w") as archive:
            with archive.open(zipfile.ZipInfo("layout.npy"), "w", force_zip64=True) as entry:
                npy.write_array(entry, np.array(layout))
            with archive.open(zipfile.ZipInfo("words.npy"), "w", force_zip64=True) as entry:
                header = {"descr": "<u4", "fortran_order": False, "shape": (n, words)}
                npy.write_array_header_1_0(entry, header)
                shutil.copyfileobj(spool, entry, 1 << 22)


def _described(samples: PackedSamples) -> str:
    layout: dict[str, dict[str, Any]] = {}
    for name, field in samples.layout.items():
        layout[name] = {key: getattr(field, key) for key in ("start", "width", "signed", "shape")}
        first = next(flatten(samples.model[name]), None)
        if first is not None and first.labels is not None:
            layout[name]["labels"] = label_array(first.labels).tolist()
    return json.dumps(layout)


def is_packed(arrays: Arrays) -> bool:
    """A variable that is named `layout` would have an axis of samples."""
    return arrays.keys() == {"layout", "words"} and not arrays["layout"].ndim


def unpacked(arrays: Arrays, size: int) -> Iterator[Arrays]:
    """What an archive that is not packed would hold, for `size` samples at a time."""
    words = arrays["words"]
    if words.ndim != 2 or words.dtype.kind != "u" or words.itemsize != 4:
        raise InputError("packed `words` must be a matrix of uint32")
    try:
        layout = json.loads(str(arrays["layout"]))
        codec = _codec(layout, words.shape[1])
        labels = {
            name: np.fromiter(entry["labels"], object)
            for name, entry in layout.items()
            if "labels" in entry
        }
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise InputError(f"the layout of these packed samples is damaged: {error}") from None
    for start in range(0, len(words), size):
        codes = codec.unpack(words[start : start + size].T.astype(np.uint32))
        for name, own in labels.items():
            if ((codes[name] < 0) | (codes[name] >= len(own))).any():
                raise InputError(f"{name} has an index that none of its labels has")
            codes[name] = own[codes[name].astype(np.intp)]
        yield codes


def _codec(layout: Mapping[str, Any], words: int) -> Codec:
    fields = {}
    for name, entry in layout.items():
        shape, width = tuple(entry["shape"]), entry["width"]
        if not all(type(x) is int and 0 <= x < 1 << 31 for x in (*shape, width)):
            raise ValueError(f"{name} has no proper shape and width")
        if not is_width(width) or math.prod(shape) * width > words * WORD:
            raise ValueError(f"{name} cannot be {width} bits wide here")
        numbers = (0,) * math.prod(shape)
        fields[name] = Field(numbers, shape, entry["start"], width, bool(entry["signed"]))
    codec = Codec.laid_out(placed(fields))
    if codec.fields != fields or len(codec.base) != words:
        raise ValueError("its fields do not lie where their widths put them")
    return codec
