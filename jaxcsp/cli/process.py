"""The life of the process: signals, and a short way out."""

import atexit
import gc
import os
import signal
import sys
import traceback
from contextlib import suppress
from typing import Any, NoReturn

from jaxcsp.cli.root import Status, root
from jaxcsp.files import clean_up


def main() -> NoReturn:
    """Run the command line of this process, and end the process."""
    # Importing JAX and building a model make many objects and little garbage.
    gc.set_threshold(200_000, 20, 20)
    for stream, mode in ("stdin", "r"), ("stdout", "w"), ("stderr", "w"):
        if getattr(sys, stream) is None:  # A daemon may start us with it closed.
            setattr(sys, stream, open(os.devnull, mode))  # noqa: SIM115
    for name in "SIGHUP", "SIGINT", "SIGTERM":
        number = getattr(signal, name, None)  # Windows lacks the first.
        if number and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    status = _run()
    # The interpreter would spend a good part of a short run on taking JAX apart.
    atexit._run_exitfuncs()
    os._exit(status)


def _run() -> int:
    try:
        try:
            root.main(prog_name="jaxcsp")
        finally:
            sys.stdout.flush()
    except SystemExit as request:
        return request.code if isinstance(request.code, int) else Status.BAD_INPUT
    except BrokenPipeError:
        return Status.CLOSED_PIPE
    except OSError as error:
        with suppress(OSError):
            print(f"error: cannot write the result: {error.strerror}", file=sys.stderr)
        return Status.BAD_INPUT
    except Exception:
        traceback.print_exc()
    return Status.OUR_FAULT


def _stop(number: int, frame: Any) -> NoReturn:
    """End at once. An exception could abort the process, if raised inside JAX's native code."""
    clean_up()
    with suppress(OSError):
        if os.isatty(2):
            os.write(2, b"\r\x1b[K")  # the progress line
    os._exit(128 + number)
