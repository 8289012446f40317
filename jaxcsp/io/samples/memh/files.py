"""Writing a memh file with its package, and reading one back."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import nullcontext, suppress
from itertools import islice
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from jaxcsp._util.files import atomic_write, is_stream
from jaxcsp.errors import InputError, Notice, shown
from jaxcsp.io.samples.memh import packing
from jaxcsp.io.samples.memh.layout import Field, Layout
from jaxcsp.io.samples.memh.package import MARK, layout_in, package_beside, package_text
from jaxcsp.model import Model
from jaxcsp.model.expression import flatten
from jaxcsp.model.lists import sizes_in
from jaxcsp.sampling.samples import Samples

_HEX = re.compile(rb"[0-9a-fA-F]+")


def write_memh(chunks: Iterable[Samples], path: str, package: str | None = None) -> None:
    """Write a line for each sample, and the package: by default beside them, if they are a file.

    Neither file is replaced until both are complete.
    """
    if package is None and not is_stream(path):
        package = package_beside(path)
    if package is None:
        remark = "no package is written for a stream of samples, unless --package names its file"
        warnings.warn(remark, Notice, stacklevel=2)
    elif os.path.realpath(package) == os.path.realpath(path):
        raise InputError("the samples and their package need a file each", package)
    elif not is_stream(package) and not _start_of(package).startswith(MARK):
        cause = "jaxcsp did not write this, and will not replace it: name another with --package"
        raise InputError(cause, package)
    with (
        nullcontext() if package is None else atomic_write(package) as source,
        atomic_write(path) as file,
    ):
        layout, count = None, 0
        for chunk in chunks:
            layout = layout or Layout(chunk.model, list(chunk))
            file.writelines(packing.lines(layout, chunk))
            count += chunk.n
        if source and package and layout:
            loaded = "items.memh" if is_stream(path) else path
            source.write(package_text(layout, count, package, loaded).encode())
            source.flush()


def _start_of(path: str) -> str:
    """A file that is missing or empty has nothing to lose, and so counts as one of ours."""
    try:
        with open(path, errors="replace") as file:
            return file.read(len(MARK)) or MARK
    except OSError:
        return "" if os.path.exists(path) else MARK


def is_memh(path: str, start: bytes, model: Model) -> bool:
    """Whether a file is named as one, or starts with a number where CSV would have a name."""
    if path.lower().endswith(".memh"):
        return True
    first = start.partition(b"\n")[0].strip()
    if path.lower().endswith(".csv") or not _HEX.fullmatch(first):
        return False
    fits = len(first) == min(_layout(path, model).digits, len(start))
    if fits and first.decode() in model:
        remark = f"{first.decode()} is taken for the header of CSV: memh needs a file named .memh"
        warnings.warn(remark, Notice, stacklevel=2)
    return fits and first.decode() not in model


def _layout(path: str, model: Model) -> Layout:
    """The package says which variables were kept. Without it, they are the model's own choice."""
    with suppress(OSError), open(package_beside(path), errors="replace") as file:
        if path != "-" and (text := file.read()).startswith(MARK):
            return layout_in(text, model)
    return Layout(model, list(model.variables if model.projection is None else model.projection))


def read_memh(file: IO[bytes], path: str, model: Model) -> Iterator[dict[str, NDArray[Any]]]:
    """Batches of the user's values, by the names of scalar variables."""
    layout = _layout(path, model)
    words = _words(file, layout)
    while block := list(islice(words, packing.block_rows(layout))):
        places, texts = zip(*block, strict=True)
        held = packing.numbers(layout, texts)
        values = {f: _values(f, x, places) for f, x in held.items() if not f.is_size}
        arrays = {f.name: x.T.reshape(len(block), *f.shape) for f, x in values.items()}
        sizes = sizes_in(model, arrays)
        for field in (field for field in held if field.is_size):
            if (wrong := held[field][0] != sizes[field.name]).any():
                cause = f"the size of {field.name} is not what its length says"
                raise InputError(cause, line=places[wrong.argmax()])
        yield {
            variable.name: column
            for field, cells in values.items()
            for variable, column in zip(flatten(model[field.name]), cells, strict=True)
        }


def _words(file: IO[bytes], layout: Layout) -> Iterator[tuple[int, bytes]]:
    """Each sample's line number and digits. Their number is all that shows a wrong model."""
    spare = 1 << (layout.width - 1) % 4 + 1
    for line, content in enumerate(file, 1):
        for word in content.partition(b"//")[0].replace(b"_", b"").split():
            if not _HEX.fullmatch(word):
                cause = f"expected hexadecimal digits, not {shown(word.decode(errors='replace'))}"
                raise InputError(cause, line=line)
            if len(word) != layout.digits or int(word[:1], 16) >= spare:
                cause = f"a sample of this model has {layout.width} bits in {layout.digits} digits"
                raise InputError(f"{cause}, unlike {shown(word.decode())}", line=line)
            yield line, word


def _values(field: Field, numbers: NDArray[Any], lines: tuple[int, ...]) -> NDArray[Any]:
    if field.labels is None:
        return numbers
    labels = dict(zip(field.codes, field.labels, strict=True))
    try:
        values = np.fromiter(map(labels.__getitem__, numbers.T.ravel().tolist()), object)
    except KeyError as error:
        line = lines[(numbers == error.args[0]).any(axis=0).argmax()]
        cause = f"no value of {field.name} has the code {shown(error.args[0])}"
        raise InputError(cause, line=line) from None
    return values.reshape(numbers.T.shape).T
