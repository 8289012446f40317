"""Count the solutions of a constraint model, and draw them exactly uniformly or by weight."""

from importlib import import_module as _import
from typing import TYPE_CHECKING, Any

from jaxcsp.api.compiling import Best, best, compile, load, plan
from jaxcsp.api.estimates import approximate_marginals, bound
from jaxcsp.api.methods import sample, sample_chunks
from jaxcsp.errors import Error, InputError, Notice, TooLarge, Unsatisfiable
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

if TYPE_CHECKING:
    from jaxcsp import diagnostics, problems, tuning
    from jaxcsp.approximate.bracket import Bound
    from jaxcsp.tuning import Tuned, tune

__all__ = [
    "Array",
    "Best",
    "Bound",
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


def __getattr__(name: str) -> Any:
    """Load the parts that most programs never use when they are first asked for."""
    if name == "Bound":
        return _import("jaxcsp.approximate.bracket").Bound
    if name in ("Tuned", "tune"):
        return getattr(_import("jaxcsp.tuning"), name)
    if name in ("diagnostics", "plot", "problems", "stimulus", "tuning"):
        return _import(f"jaxcsp.{name}")
    raise AttributeError(f"module 'jaxcsp' has no attribute {name!r}")
