"""The life of the process: signals, and a short way out."""

import atexit
import gc
import os
import select
import signal
import socket
import sys
import threading
import traceback
from contextlib import suppress
from typing import Any, NoReturn

from jaxcsp._util.files import clean_up
from jaxcsp.cli.cache import keep_compilations
from jaxcsp.cli.root import Status, root


def main() -> NoReturn:
    """Run the command line of this process, and end the process."""
    # Importing JAX and building a model make many objects and little garbage.
    gc.set_threshold(200_000, 20, 20)
    # Our matrix products take milliseconds. More threads would spin, and wait for a busy core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream, mode in ("stdin", "r"), ("stdout", "w"), ("stderr", "w"):
        if getattr(sys, stream) is None:  # A daemon may start us with it closed.
            setattr(sys, stream, open(os.devnull, mode))  # noqa: SIM115
    _end_on_signals()
    keep_compilations()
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


def _end_on_signals() -> None:
    """Have a thread end the process on a signal.

    Python runs a handler only between two steps of the main thread, and one step may be minutes of
    XLA or NumPy. But it writes the signal's number to the wake-up socket at once.
    """
    # Windows lacks the first.
    known = (getattr(signal, name, 0) for name in ("SIGHUP", "SIGINT", "SIGTERM"))
    numbers = [each for each in known if each and signal.getsignal(each) != signal.SIG_IGN]
    inbox, outbox = socket.socketpair()
    outbox.setblocking(False)

    def watch() -> None:
        while (number := inbox.recv(1)[0]) not in numbers:
            pass
        # The main thread may be just making a file. It sends a second byte once it stands still.
        select.select([inbox], [], [], 0.25)
        _stop(number)

    def stand_still(number: int, frame: Any) -> None:
        """Keep the main thread from making more to clean up, or reporting what has gone."""
        outbox.send(bytes([number]))  # the only one, if a model's code has taken the wake-up
        watcher.join()

    def leave_to_parent() -> None:
        """A worker that a model's own code forks must not pass its signals on to us."""
        signal.set_wakeup_fd(-1)
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    signal.set_wakeup_fd(outbox.fileno(), warn_on_full_buffer=False)
    for number in numbers:
        signal.signal(number, stand_still)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=leave_to_parent)


def _stop(number: int) -> NoReturn:
    """End at once. An exception could abort the process, if raised inside JAX's native code."""
    try:
        clean_up()
        if os.isatty(2):
            os.write(2, b"\r\x1b[K")  # the progress line
    finally:
        os._exit(128 + number)
