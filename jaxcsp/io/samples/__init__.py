"""Files of samples: written a chunk at a time, so that memory does not grow, and read back."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxcsp.io.samples.reading import read_samples
    from jaxcsp.io.samples.writing import FORMATS, write_samples

__all__ = ["FORMATS", "read_samples", "write_samples"]


def __getattr__(name: str) -> Any:
    """A command that only parses values does not wait for the formats of files."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "reading" if name == "read_samples" else "writing"
    return getattr(import_module(f"{__name__}.{home}"), name)
