"""`write_samples`: choose a file's writer, and put the file in place when it is complete."""

import os
from collections.abc import Iterable

from jaxcsp._util.files import Path, atomic_write, is_stream, name_of
from jaxcsp.errors import InputError, shown
from jaxcsp.io.samples.configurations import write_configurations
from jaxcsp.io.samples.memh.files import write_memh
from jaxcsp.io.samples.npz import write_npz
from jaxcsp.io.samples.packed import write_packed
from jaxcsp.io.samples.text import write_csv, write_dimacs, write_jsonl
from jaxcsp.sampling.packed import PackedSamples
from jaxcsp.sampling.samples import Samples

FORMATS = ("csv", "jsonl", "npz", "dimacs", "memh", "featureide")

_TEXT_WRITERS = {"csv": write_csv, "jsonl": write_jsonl, "dimacs": write_dimacs}
_ENDINGS = {
    **{f".{name}": name for name in FORMATS},
    **{".json": "jsonl", ".ndjson": "jsonl", ".xml": "featureide"},
}
_FOREIGN = (".bz2", ".gz", ".npy", ".parquet", ".tsv", ".xls", ".xlsx", ".xz", ".zip", ".zst")
"""Endings under which a CSV file would be a surprise."""


def format_of(path: Path, default: str = "csv") -> str:
    """The format that a file's ending stands for."""
    ending = os.path.splitext(path)[1].lower()
    if ending in _FOREIGN:
        raise InputError(
            f"samples are not written as {ending}: use .csv, .jsonl or .npz, or pipe them onward",
            os.fspath(path),
        )
    return _ENDINGS.get(ending, default)


def write_samples(
    chunks: Iterable[Samples], path: Path, format: str | None = None, package: Path | None = None
) -> None:
    """Write chunks of one model's samples as one file; "-" is standard output.

    The file is opened before the first chunk is asked for, and replaced only after the last.
    `package` is the file for the SystemVerilog package of memh samples, if not the one beside them.
    """
    format = format or format_of(path)
    if format not in FORMATS:
        raise InputError(f"the format must be one of {', '.join(FORMATS)}, not {shown(format)}")
    if format == "memh":
        return write_memh(chunks, name_of(path), None if package is None else name_of(package))
    if package is not None:
        raise InputError(f"only memh samples have a package, and these are {format}")
    if format == "featureide":
        return write_configurations(chunks, name_of(path))
    with atomic_write(path) as file:
        if format == "npz":
            write_npz(chunks, file, _scratch_folder(path))
        else:
            _TEXT_WRITERS[format](chunks, file)


def write_packed_samples(chunks: Iterable[PackedSamples], path: Path) -> None:
    """Like `write_samples`, as an `.npz` archive."""
    with atomic_write(path) as file:
        write_packed(chunks, file, _scratch_folder(path))


def _scratch_folder(path: Path) -> str | None:
    """The output's own folder if it is a file, since the system's may be small, or in memory."""
    return None if is_stream(name_of(path)) else os.path.dirname(os.path.realpath(path))
