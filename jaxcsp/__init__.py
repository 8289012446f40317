"""Count the solutions of a constraint model, and draw them exactly uniformly or by weight."""

from importlib import import_module as _import
from importlib.util import find_spec as _find
from typing import TYPE_CHECKING, Any

from jaxcsp.errors import Error, InputError, Notice, TooLarge, Unsatisfiable

if TYPE_CHECKING:
    from jaxcsp import diagnostics, problems, tuning
    from jaxcsp.api.compiling import Best, best, compile, load, plan
    from jaxcsp.api.covering import cover, coverage
    from jaxcsp.api.estimates import approximate_marginals, bound
    from jaxcsp.api.methods import sample, sample_chunks
    from jaxcsp.approximate.bracket import Bound
    from jaxcsp.covering.coverage import Coverage
    from jaxcsp.io.formats import read, read_table, write
    from jaxcsp.model import Array, Expr, Model
    from jaxcsp.model.expression import element
    from jaxcsp.model.functions import (
        all,
        all_different,
        any,
        between,
        concat,
        count,
        if_then_else,
        implies,
        lookup,
        max,
        min,
        popcount,
        predicate,
        regular,
        sum,
        table,
    )
    from jaxcsp.sampling import Sampler
    from jaxcsp.sampling.packed import PackedSamples
    from jaxcsp.sampling.samples import Samples
    from jaxcsp.tuning import Tuned, tune

__all__ = [
    "Array",
    "Best",
    "Bound",
    "Coverage",
    "Error",
    "Expr",
    "InputError",
    "Model",
    "Notice",
    "PackedSamples",
    "Sampler",
    "Samples",
    "TooLarge",
    "Tuned",
    "Unsatisfiable",
    "all",
    "all_different",
    "any",
    "approximate_marginals",
    "best",
    "between",
    "bound",
    "compile",
    "concat",
    "count",
    "cover",
    "coverage",
    "diagnostics",
    "element",
    "if_then_else",
    "implies",
    "load",
    "lookup",
    "max",
    "min",
    "plan",
    "popcount",
    "predicate",
    "problems",
    "read",
    "read_table",
    "regular",
    "sample",
    "sample_chunks",
    "sum",
    "table",
    "tune",
    "tuning",
    "write",
]

_HOMES = {
    "api.compiling": ("Best", "best", "compile", "load", "plan"),
    "api.covering": ("cover", "coverage"),
    "api.estimates": ("approximate_marginals", "bound"),
    "api.methods": ("sample", "sample_chunks"),
    "approximate.bracket": ("Bound",),
    "covering.coverage": ("Coverage",),
    "io.formats": ("read", "read_table", "write"),
    "model": ("Array", "Expr", "Model"),
    "model.expression": ("element",),
    "sampling": ("Sampler",),
    "sampling.packed": ("PackedSamples",),
    "sampling.samples": ("Samples",),
    "tuning": ("Tuned", "tune"),
}
"""The modules of the public names. Those not listed are packages, or in `model.functions`."""


def __getattr__(name: str) -> Any:
    """Load each part when it is first asked for, so that a program waits only for what it uses."""
    home = next((home for home, names in _HOMES.items() if name in names), None)
    if home is None and name.isidentifier() and name[0] != "_" and _find(f"jaxcsp.{name}"):
        return _import(f"jaxcsp.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'jaxcsp' has no attribute {name!r}")
    globals()[name] = getattr(_import(f"jaxcsp.{home or 'model.functions'}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
