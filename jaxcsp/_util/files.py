"""Writing a file so that a failure leaves what was there before."""

import errno
import io
import os
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, BinaryIO, cast

from jaxcsp.errors import InputError, shown

Path = str | os.PathLike[str]

_DESCRIPTORS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")
_SYNCED_BYTES = 1 << 22
_pending: list[Callable[[], object]] = []


def name_of(path: Path) -> str:
    """A path as text, once it is known to be one."""
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(name, str):
        raise InputError(f"expected the path of a file, not {shown(path)}")
    if "\0" in name:
        raise InputError("a file's name cannot hold a NUL character", name)
    return name


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` once the block has ended without an error.

    An existing file keeps its permissions, and a symbolic link stays a link. A device, a pipe and
    "-" (standard output) cannot be replaced, so they are written directly.

    >>> import os, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     with atomic_write(os.path.join(folder, "out.csv")) as file:
    ...         _ = file.write(b"x")
    ...     os.listdir(folder)
    ['out.csv']
    """
    name = name_of(path)
    try:
        if name == "-":
            sys.stdout.flush()  # What was printed earlier comes first.
            yield _forward_only(sys.stdout.buffer)
            sys.stdout.buffer.flush()
        elif is_stream(name):
            with open(name, "ab") as file:
                yield _forward_only(file)
        else:
            with _replacing(os.path.realpath(name)) as file:
                yield file
    except BrokenPipeError:
        raise  # The reader has gone away, which is no fault of the input.
    except OSError as error:
        raise InputError(f"cannot write it: {error.strerror or error}", name) from None


@contextmanager
def atomic_folder(path: Path) -> Iterator[str]:
    """A folder that appears as `path`, with all that is in it, once the block has ended well.

    `path` must be new or empty, since files of an earlier run would pass for those of this one.
    """
    import shutil

    name = name_of(path)
    target = os.path.realpath(name)
    draft = os.path.join(os.path.dirname(target), f".jaxcsp-{os.urandom(8).hex()}.tmp")
    try:
        if os.path.exists(target) and os.listdir(target):
            raise InputError("the folder is not empty; name a new one", name)
        with cleaning_up(partial(shutil.rmtree, draft)):
            os.mkdir(draft)
            if os.path.exists(target):
                shutil.copymode(target, draft)
            yield draft
            os.replace(draft, target)
    except OSError as error:
        raise InputError(f"cannot write it: {error.strerror or error}", name) from None


def is_stream(name: str) -> bool:
    """Whether a path names something that can be written to, but not replaced."""
    if name == "-" or os.path.abspath(name).startswith(_DESCRIPTORS) or not os.path.basename(name):
        return True  # A name that ends in a slash fails in `open`, with the right message.
    return os.path.exists(name) and not os.path.isfile(name)


def _forward_only(stream: BinaryIO) -> BinaryIO:
    """A stream may claim to seek and yet append, which would garble a zip archive's headers."""

    class Unseekable(io.BufferedIOBase):
        def writable(self) -> bool:
            return True

        def write(self, data: Any) -> int:
            return stream.write(data)

    return cast(BinaryIO, Unseekable())


@contextmanager
def _replacing(target: str) -> Iterator[BinaryIO]:
    try:
        mode = stat.S_IMODE(os.stat(target).st_mode)
    except FileNotFoundError:
        mode = None
    if mode is not None and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    draft = os.path.join(os.path.dirname(target), f".jaxcsp-{os.urandom(8).hex()}.tmp")
    with cleaning_up(partial(os.unlink, draft)):
        with open(draft, "xb") as file:
            if mode is not None:
                os.chmod(draft, mode)
            with _syncing(file.fileno()):
                yield file
                file.flush()
        os.replace(draft, target)


@contextmanager
def _syncing(descriptor: int) -> Iterator[None]:
    """Send a file to the disk as it grows, so that little is left to wait for at the end."""
    has_ended = threading.Event()

    def follow() -> None:
        sent = 0
        while not has_ended.wait(0.01):
            if (size := os.fstat(descriptor).st_size) > sent + _SYNCED_BYTES:
                os.fsync(descriptor)
                sent = size

    with ThreadPoolExecutor(1) as pool:
        following = pool.submit(follow)
        try:
            yield
        finally:
            has_ended.set()
    following.result()  # since the system reports a failed write only once
    os.fsync(descriptor)


@contextmanager
def cleaning_up(action: Callable[[], object]) -> Iterator[None]:
    """Call `action` when the block ends, or sooner if `clean_up` is called. It may fail."""
    _pending.append(action)
    try:
        yield
    finally:
        with suppress(OSError):
            action()
        _pending.remove(action)


def clean_up() -> None:
    """Clean up after every open block, for a process that is about to end without unwinding."""
    for action in _pending[::-1]:
        with suppress(OSError):
            action()
