"""`read_samples`: assignments from CSV, JSON Lines, DIMACS, `.npz` or memh, a batch at a time."""

import codecs
import csv
import io
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from functools import cache
from itertools import chain, islice
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from jaxcsp._util.files import Path
from jaxcsp.errors import InputError, shown
from jaxcsp.io.samples.labels import unguarded
from jaxcsp.io.samples.memh.files import is_memh, read_memh
from jaxcsp.io.samples.packed import is_packed, unpacked
from jaxcsp.io.samples.values import parse_json, scalars, value_reader
from jaxcsp.model import Array, Model, Variable
from jaxcsp.model.lists import padded

Batch = dict[str, NDArray[Any]]
"""The values of some assignments, by the names of scalar variables."""
Row = dict[str, Any]

_BATCH_VALUES = 1 << 21
_LITERALS = re.compile(r"\s*(?:v\s+)?((?:-?[1-9][0-9]{0,17}\s+)+)0\s*")


def read_samples(path: Path, model: Model) -> Iterator[Batch]:
    """The assignments in a file, whose content tells its format. "-" is standard input."""
    name = os.fspath(path)
    size = max(_BATCH_VALUES // max(len(model.scalars), 1), 1)
    try:
        with nullcontext(sys.stdin.buffer) if name == "-" else open(name, "rb") as raw:
            file: Any = raw
            if file.peek(4).startswith((b"PK\x03\x04", b"PK\x05\x06")):
                yield from _npz_batches(file, model, size)
            elif is_memh(name, file.peek(), model):
                yield from read_memh(file, name, model)
            else:
                yield from _batches(_text_rows(file, model), size)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}", name) from None
    except InputError as error:
        raise InputError(error.cause, "<stdin>" if name == "-" else name, error.line) from None


def _batches(rows: Iterator[Row], size: int) -> Iterator[Batch]:
    while batch := list(islice(rows, size)):
        yield {name: np.fromiter((row[name] for row in batch), object) for name in batch[0]}


def _text_rows(file: io.BufferedReader, model: Model) -> Iterator[Row]:
    is_wide = file.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = io.TextIOWrapper(file, "utf-16" if is_wide else "utf-8-sig", newline="")
    line = 0

    def counted() -> Iterator[str]:
        nonlocal line
        for content in text:
            line += 1
            yield content

    lines = counted()
    try:
        first = next((content for content in lines if content.strip()), "")
        is_json = first.lstrip().startswith("{") and first.lstrip("{ \t").startswith(('"', "}"))
        if _LITERALS.fullmatch(first) and first.strip() not in model:
            yield from _dimacs_rows(chain([first], lines), model)
        else:
            yield from (_json_rows if is_json else _csv_rows)(first, lines, model)
    except UnicodeError:
        raise InputError("this is not CSV or JSON Lines in UTF-8, nor an .npz archive") from None
    except csv.Error as error:
        raise InputError(f"this is not CSV: {error}", line=line) from None
    except InputError as error:
        raise InputError(error.cause, line=line) from None
    finally:
        text.detach()


def _csv_rows(header: str, lines: Iterable[str], model: Model) -> Iterator[Row]:
    def known(delimiter: str) -> int:
        try:
            cells = next(csv.reader([header], delimiter=delimiter), [])
        except csv.Error:  # With the wrong delimiter, a long header is one cell, and too large.
            return 0
        return sum(unguarded(cell) in model for cell in cells)

    rows = csv.reader(chain([header], lines), delimiter=max(",;\t", key=known), strict=True)
    variables = [_column(model, unguarded(cell)) for cell in next(rows, [])]
    names, readers = _distinct(variables), [value_reader(variable) for variable in variables]
    # Spreadsheets leave rows of empty cells, which are no samples unless "" is a value everywhere.
    may_be_empty = all("" in (variable.labels or ()) for variable in variables)
    for row in filter(None if may_be_empty else any, rows):
        if len(row) != len(names):
            raise InputError(f"the row has {len(row)} values, and the header {len(names)} names")
        cells = zip(names, readers, row, strict=True)
        yield {name: read(unguarded(cell)) for name, read, cell in cells}


def _dimacs_rows(lines: Iterable[str], model: Model) -> Iterator[Row]:
    """A line of literals for each sample. Variables count from 1, as declared."""
    expected = None
    for line in filter(str.strip, lines):
        if not (found := _LITERALS.fullmatch(line)):
            raise InputError(f"expected literals and a closing 0, not {shown(line.strip())}")
        literals = list(map(int, found[1].split()))
        if (last := max(map(abs, literals))) > len(model.scalars):
            raise InputError(f"there is no variable {last}: the model has {len(model.scalars)}")
        variables = [model.scalars[abs(literal) - 1] for literal in literals]
        row = dict(zip(_distinct(variables), (int(each > 0) for each in literals), strict=True))
        if expected is None:
            if odd := [x for x in variables if x.labels is not None or x.lo < 0 or x.hi > 1]:
                raise InputError(f"a literal cannot stand for {odd[0]}, which is no truth value")
            expected = row.keys()
        elif row.keys() != expected:
            raise InputError("this line has other variables than the first")
        yield row


def _column(model: Model, name: str) -> Variable:
    variable: Variable | Array = model[name if name in model else name.strip()]
    if isinstance(variable, Array):
        raise InputError(f"{name} is an array: give each element a column, such as {name}[0]")
    return variable


def _distinct(variables: Iterable[Variable]) -> list[str]:
    names: dict[str, None] = {}
    for variable in variables:
        if variable.name in names:
            raise InputError(f"{variable} is given twice")
        names[variable.name] = None
    return list(names)


def _json_rows(first: str, lines: Iterable[str], model: Model) -> Iterator[Row]:
    reader: Callable[[Variable], Callable[[Any], Any]] = cache(value_reader)
    expected = None
    for line in filter(str.strip, chain([first], lines)):
        record = parse_json(line)
        if not isinstance(record, dict):
            raise InputError(f"a line must be an object of names and values, not {shown(record)}")
        values = padded(model, record).items()
        pairs = [pair for name, value in values for pair in scalars(model[name], value)]
        names = set(_distinct(variable for variable, _ in pairs))
        expected = names if expected is None else expected
        if names != expected:
            raise InputError(f"only some of the lines have a value for {min(names ^ expected)}")
        yield {variable.name: reader(variable)(value) for variable, value in pairs}


def _npz_batches(file: IO[bytes], model: Model, size: int) -> Iterator[Batch]:
    arrays = _arrays(file if file.seekable() else io.BytesIO(file.read()))
    if not is_packed(dict(arrays)):
        return _columns(arrays, model, size)
    pieces = unpacked(dict(arrays), size)
    return chain.from_iterable(_columns(piece.items(), model, size) for piece in pieces)


def _columns(
    arrays: Iterable[tuple[str, NDArray[Any]]], model: Model, size: int
) -> Iterator[Batch]:
    columns: list[tuple[Variable, NDArray[Any]]] = []
    for name, array in arrays:
        declared = model[name]
        shape = declared.shape if isinstance(declared, Array) else ()
        if not array.ndim or array.shape[1:] != shape:
            raise InputError(f"{name} must have the shape {('n', *shape)}, not {array.shape}")
        for at in np.ndindex(shape):
            columns.append((declared[at] if at else declared, array[(slice(None), *at)]))
    _distinct(variable for variable, _ in columns)
    lengths = {len(column) for _, column in columns}
    if len(lengths) > 1:
        raise InputError("the arrays have different numbers of samples")
    for start in range(0, max(lengths, default=0), size):
        yield {v.name: _values(v, column[start : start + size]) for v, column in columns}


def _arrays(file: IO[bytes]) -> list[tuple[str, NDArray[Any]]]:
    try:
        with zipfile.ZipFile(file) as archive:
            return [
                (name.removesuffix(".npy"), np.lib.format.read_array(archive.open(name)))
                for name in archive.namelist()
            ]
    except (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"this is not an .npz archive of samples: {error}") from None


def _values(variable: Variable, column: NDArray[Any]) -> NDArray[Any]:
    if variable.labels is None and column.dtype.kind in "biu":
        return column
    return np.fromiter(map(value_reader(variable), column.tolist()), object)
