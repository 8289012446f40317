"""The folders in which compiled code is kept from one run to the next."""

import os
import sys


def is_wanted() -> bool:
    return not os.environ.get("JAXCSP_NO_CACHE") and hasattr(os, "getuid")


def folder(name: str) -> str:
    """A folder that only this user can write to. If there can be none, an `OSError`."""
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    chosen = os.environ.get("XDG_CACHE_HOME", "")
    root = chosen if os.path.isabs(chosen) else os.path.expanduser(usual)
    if not os.path.isabs(root):
        raise FileNotFoundError("there is no home folder")
    os.makedirs(path := os.path.join(root, "jaxcsp", name), 0o700, exist_ok=True)
    status = os.stat(path)
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise PermissionError("an entry is code, and others could write one here")
    return path
