"""`csp.sample`: one call for every sampling method.

The other methods are imported when they are asked for, so exact sampling never waits for them.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, overload

from jaxcsp._util import keys
from jaxcsp.budget import Meter, Trace, tracing
from jaxcsp.errors import InputError, shown
from jaxcsp.model import Model
from jaxcsp.model.domain import at_least
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.options import Options, prepare
from jaxcsp.sampling.packed import PackedSamples, as_packed
from jaxcsp.sampling.sampler import Sampler, sampler_of, warn_of_cycles
from jaxcsp.sampling.samples import Samples, concatenated
from jaxcsp.strategy import table
from jaxcsp.strategy.attempts import ExactAttempts
from jaxcsp.strategy.compiling import CompileTask
from jaxcsp.strategy.loop import first_result
from jaxcsp.strategy.programs import Planned
from jaxcsp.strategy.solved import Solved

if TYPE_CHECKING:
    from jaxcsp.approximate.auto import Wide
    from jaxcsp.approximate.distinct import Draw
    from jaxcsp.approximate.target import Target

_MODULES = {
    "rejection": "minibucket.methods",
    "minibucket": "minibucket.methods",
    "ijgp": "ijgp.propagation",
    "interval-ijgp": "ijgp.interval_ijgp",
    "gibbs": "chains",
    "walk": "chains",
    "tables": "search.tables",
    "search": "search.backtracking",
}
"""Each has `NAME_chunks(target, key, n, *, options)`."""
METHODS = ("auto", "exact", *_MODULES)

Chunks = Iterator[Samples]


@overload
def sample(
    model: Model | Sampler,
    seed: Any,
    n: int,
    method: str = "auto",
    *,
    distinct: bool = False,
    packed: Literal[False] = False,
    **options: Any,
) -> Samples: ...
@overload
def sample(
    model: Model | Sampler,
    seed: Any,
    n: int,
    method: str = "auto",
    *,
    distinct: bool = False,
    packed: Literal[True],
    **options: Any,
) -> PackedSamples: ...
@overload
def sample(
    model: Model | Sampler,
    seed: Any,
    n: int,
    method: str = "auto",
    *,
    distinct: bool = False,
    packed: bool,
    **options: Any,
) -> Samples | PackedSamples: ...
def sample(
    model: Model | Sampler,
    seed: Any,
    n: int,
    method: str = "auto",
    *,
    distinct: bool = False,
    packed: bool = False,
    **options: Any,
) -> Any:
    """Draw n solutions. Each satisfies every hard rule; `.guarantee` says if the draws are exact.

    With `packed` they come as `PackedSamples`.
    The options are those of `compile`, and the method's own:

        auto           ibound       exact if it can be, and else approximate with a `Notice`
        exact                       the same as `compile(model).sample(seed, n)`
        rejection      ibound, operator, iterations        exact, on some wider problems
        minibucket     ibound, operator, iterations, resample     with `.log_importance`
        ijgp           ibound, k, iterations
        interval-ijgp  ibound, k, iterations, eta, zeta    for large domains
        gibbs          chains, burn_in, thin, rungs
        walk           chains, p, noise, temperature, burn_in
        tables         kappa, v, p                         ignores weights
        search         pick                                ignores weights

    >>> import jaxcsp as csp
    >>> m = csp.problems.queens(6)
    >>> csp.sample(m, 0, 5)
    <5 exact samples of q; method exact>
    >>> csp.sample(m, 0, 5, method="tables", kappa=4)
    <5 approximate samples of q; method tables>
    """
    source = _source(model, seed, n, method, distinct, options)
    if isinstance(source, Sampler):
        given = options.get("given") if source is model else None
        return source.sample(seed, n, given, distinct, packed=packed)
    samples = concatenated(list(source))
    return as_packed(samples) if packed else samples


@overload
def sample_chunks(
    model: Model | Sampler,
    seed: Any,
    n: int,
    method: str = "auto",
    *,
    distinct: bool = False,
    packed: Literal[False] = False,
    **options: Any,
) -> Chunks: ...
@overload
def sample_chunks(
    model: Model | Sampler,
    seed: Any,
    n: int,
    method: str = "auto",
    *,
    distinct: bool = False,
    packed: Literal[True],
    **options: Any,
) -> Iterator[PackedSamples]: ...
@overload
def sample_chunks(
    model: Model | Sampler,
    seed: Any,
    n: int,
    method: str = "auto",
    *,
    distinct: bool = False,
    packed: bool,
    **options: Any,
) -> Chunks | Iterator[PackedSamples]: ...
def sample_chunks(
    model: Model | Sampler,
    seed: Any,
    n: int,
    method: str = "auto",
    *,
    distinct: bool = False,
    packed: bool = False,
    **options: Any,
) -> Any:
    """The samples of `sample`, a few megabytes at a time. No samples make one empty chunk.

    >>> import jaxcsp as csp
    >>> sum(x.n for x in csp.sample_chunks(csp.problems.queens(6), 0, 300, method="search"))
    300
    """
    source = _source(model, seed, n, method, distinct, options)
    if isinstance(source, Sampler):
        given = options.get("given") if source is model else None
        return source.chunks(seed, n, given, distinct, packed=packed)
    return map(as_packed, source) if packed else source


def options_of(method: str) -> list[str]:
    """The options that a method takes, besides those of `compile`."""
    if method in ("auto", "exact"):
        return ["ibound"] if method == "auto" else []
    parameters = inspect.signature(_function(method)).parameters.values()
    return [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]


def _function(method: str) -> Callable[..., Chunks]:
    module = import_module(f"jaxcsp.approximate.{_MODULES[method]}")
    return getattr(module, method.replace("-", "_") + "_chunks")  # type: ignore[no-any-return]


def _source(
    model: Model | Sampler,
    seed: Any,
    n: int,
    method: str,
    distinct: bool,
    options: Mapping[str, Any],
) -> Sampler | Chunks:
    """The exact sampler to draw from, or else the samples."""
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(
            f"there is no method {shown(method)}; the methods are {', '.join(METHODS)}"
        )
    key, n = keys.as_key(seed), at_least(n, 0, "the number of samples")
    common = {k: v for k, v in options.items() if k in Options.__annotations__}
    own = {k: v for k, v in options.items() if k not in common}
    _check_options(method, own)
    if isinstance(model, Sampler) and method in ("auto", "exact") and common.keys() <= {"given"}:
        return model
    problem, strategy = prepare(model, **common)
    if method == "exact" or (method == "auto" and problem.model.has_cycles):  # only it can cycle
        return Sampler(Compilation(problem, strategy))
    if method == "auto":
        exact = ExactAttempts(problem, strategy, drawing=True)
        task = SamplesTask(CompileTask(problem, strategy), exact, key, n, own.get("ibound"))
        with tracing() as trace:
            draw = first_result(table.SAMPLES, task, Meter(problem.budget))
        if isinstance(draw, Planned | Solved):
            return sampler_of(replace(draw, routes=trace), strategy)
        return _with_routes(_drawn(task.wide.target, draw, key, n, distinct), trace)
    from jaxcsp.approximate.target import Target

    target = Target.of(problem, strategy)
    return _drawn(target, partial(_function(method), target, **own), key, n, distinct)


@dataclass(eq=False)
class SamplesTask:
    """What `auto` is asked for."""

    words: CompileTask
    exact: ExactAttempts
    key: Any
    n: int
    ibound: int | None

    @cached_property
    def wide(self) -> "Wide":
        from jaxcsp.approximate.auto import Wide
        from jaxcsp.approximate.target import Target

        target = Target.of(self.exact.problem, self.exact.strategy)
        return Wide(target, self.key, self.n, self.ibound)


def _drawn(target: "Target", draw: "Draw", key: Any, n: int, distinct: bool) -> Chunks:
    from jaxcsp.approximate.distinct import without_repeats

    warn_of_cycles(target.lowered.problem.model, "any method but `exact`", stacklevel=5)
    return without_repeats(target, draw, key, n) if distinct else draw(key, n)


def _with_routes(chunks: Chunks, trace: Trace) -> Chunks:
    return (replace(chunk, info={**chunk.info, "routes": trace}) for chunk in chunks)


def _check_options(method: str, own: Mapping[str, Any]) -> None:
    known = options_of(method)
    for name in sorted(own.keys() - known):
        takes = f"its own options are {', '.join(known)}" if known else "it has none of its own"
        others = [other for other in _MODULES if name in options_of(other)]
        hint = f"; {name!r} is for {', '.join(others)}" if others else ""
        raise InputError(f"method {method!r} has no option {name!r}: {takes}{hint}")
    if own.get("ibound") is not None:
        at_least(own["ibound"], 0, "ibound")
