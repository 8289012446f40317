"""The compiler as a program, built from its C source when it is first needed, and then kept.

So the package stays pure Python, and installs the same way everywhere.
"""

import atexit
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from jaxcsp._util import cache
from jaxcsp.budget import report
from jaxcsp.budget.trace import Declined

SOURCES = Path(__file__).parent / "compiler"
FLAGS = ("-O2", "-std=c11", "-pthread", "-ffp-contract=off")
"""Without contraction, scores round alike on every processor."""


def executable() -> str:
    """The program's path. `Declined` says why there is none."""
    if os.environ.get("JAXCSP_NO_NATIVE"):
        raise Declined("JAXCSP_NO_NATIVE is set")
    path, failure = _built(
        os.environ.get("CC", ""), *map(os.environ.get, ("PATH", "XDG_CACHE_HOME"))
    )
    if failure:
        raise Declined(failure)
    return path


@lru_cache
def _built(compiler: str, *_settings: str | None) -> tuple[str, str]:
    """The path, or why there is none."""
    digest = hashlib.sha256(repr((FLAGS, sys.platform, platform.machine())).encode())
    digest.update(repr(platform.libc_ver()).encode())
    for source in sorted(SOURCES.glob("*.[ch]")):
        digest.update(source.read_bytes())
    path = _folder() / f"compiler-{digest.hexdigest()[:16]}"
    if os.access(path, os.X_OK):
        return str(path), ""
    command = shlex.split(compiler) or [*filter(shutil.which, ("cc", "gcc", "clang"))][:1]
    if not command:
        return "", "there is no C compiler to build the search with"
    report("building the d-DNNF compiler", 0)
    try:
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            made = Path(folder, "compiler")
            command += [*FLAGS, str(SOURCES / "main.c"), "-o", str(made)]
            done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
            if done.returncode:
                said = done.stderr.decode(errors="replace").strip().partition("\n")[0]
                return (
                    "",
                    f"{command[0]} could not build the search ({said or 'it gave no reason'})",
                )
            made.replace(path)  # at once, since another process may be about to run it
    except OSError as error:
        return "", f"{command[0]} could not build the search ({error.strerror})"
    return str(path), ""


def _folder() -> Path:
    """The user's cache, or else a folder for this process."""
    with suppress(OSError):
        if cache.is_wanted() and os.access(folder := cache.folder("native"), os.W_OK):
            return Path(folder)
    own = tempfile.mkdtemp(prefix="jaxcsp-")
    atexit.register(shutil.rmtree, own, ignore_errors=True)
    return Path(own)
