"""A child process for native code, which can then neither crash this one nor outlive it."""

import signal
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray


class ChildFailed(Exception):
    """The child could not start, or ended before it had answered. The text says how."""


class Child:
    """A program that is spoken to in arrays. It must end when its standard input does."""

    def __init__(self, command: Sequence[str]) -> None:
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        try:
            # In a session of its own, Ctrl-C reaches only this process, which then ends it.
            self._process: Any = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                start_new_session=True,
            )
        except OSError as error:
            self._errors.close()
            raise ChildFailed(f"could not start ({error.strerror})") from None

    def __enter__(self) -> "Child":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._process.stdin, self._process.stdout, self._errors):
            with suppress(OSError):
                stream.close()

    def send(self, *messages: int | NDArray[Any]) -> None:
        """Numbers go in 64 bits. If the child has ended, the next `receive` says why."""
        with suppress(BrokenPipeError):
            for each in messages:
                array = np.array(each, np.int64) if isinstance(each, int) else each
                self._process.stdin.write(array.tobytes())
            self._process.stdin.flush()

    def receive(self, count: int, dtype: Any) -> NDArray[Any]:
        size = count * np.dtype(dtype).itemsize
        if len(data := self._process.stdout.read(size)) == size:
            return np.frombuffer(data, dtype)
        status = self._process.wait()
        self._errors.seek(0)
        said = self._errors.read().decode(errors="replace").strip().rpartition("\n")[2]
        how = signal.strsignal(-status) if status < 0 else f"status {status}"
        raise ChildFailed(f"ended with {how}" + f" ({said})" * bool(said))
