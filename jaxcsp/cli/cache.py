"""Keep XLA's compilations from one run of the command for the next.

JAX writes its cache in place, where a run that is killed would leave half a file for good. So each
run gets a folder of its own, with links to what is kept, and at its end links back what is new.
"""

import atexit
import os
import platform
import shutil
import sys
import tempfile
import time
import zlib
from contextlib import suppress
from typing import Any

from jaxcsp._util import cache
from jaxcsp._util.files import cleaning_up

MOST_FILES, MOST_BYTES = 1000, 1 << 28
ABANDONED = 7 * 24 * 3600
"""Seconds after which the folder of a run is taken to have outlived it."""
_ENTRY = "-cache"


class _BeforeJax:
    """An import hook that finds nothing. A run that never imports JAX never touches the cache."""

    def find_spec(self, name: str, *_: Any) -> None:
        if name == "jax" and "JAX_COMPILATION_CACHE_DIR" not in os.environ:
            with suppress(OSError):
                _open(_folder())


def keep_compilations() -> None:
    """For the command's own process only. A cache that the user gave JAX is left to JAX."""
    if cache.is_wanted():
        sys.meta_path.insert(0, _BeforeJax())


def _folder() -> str:
    """One for each kind of processor, since machines may share a home."""
    features = ""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return cache.folder(f"xla-{platform.machine()}-{zlib.crc32(features.encode()):x}")


def _open(kept: str) -> None:
    own = tempfile.mkdtemp(prefix="run-", dir=kept)
    block = cleaning_up(lambda: shutil.rmtree(own, ignore_errors=True))
    block.__enter__()
    atexit.register(_close, own, kept, block)
    _link(kept, own)
    os.environ["JAX_COMPILATION_CACHE_DIR"] = own
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    # These would put the name of the run's folder into each entry's key.
    os.environ.setdefault("JAX_PERSISTENT_CACHE_ENABLE_XLA_CACHES", "none")


def _link(source: str, target: str) -> None:
    for name in set(os.listdir(source)).difference(os.listdir(target)):
        if name.endswith(_ENTRY):
            with suppress(OSError):  # another run came first
                os.link(os.path.join(source, name), os.path.join(target, name))


def _close(own: str, kept: str, block: Any) -> None:
    with suppress(OSError):
        if shutil.disk_usage(own).free > MOST_BYTES:  # or an entry may have been cut short
            _link(own, kept)
        _prune(kept)
    block.__exit__(None, None, None)


def _prune(kept: str) -> None:
    files = size = 0
    for entry in sorted(os.scandir(kept), key=lambda entry: -entry.stat().st_mtime):
        if entry.name.endswith(_ENTRY):
            files, size = files + 1, size + entry.stat().st_size
            if files > MOST_FILES or size > MOST_BYTES:
                os.unlink(entry)
        elif entry.name.startswith("run-") and time.time() - entry.stat().st_mtime > ABANDONED:
            shutil.rmtree(entry, ignore_errors=True)
