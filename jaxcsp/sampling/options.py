"""The options that every entry point takes, applied to a model or to a compiled sampler."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from jaxcsp._util import devices
from jaxcsp.budget import Budget
from jaxcsp.errors import InputError, Notice, shown
from jaxcsp.lowering import Problem
from jaxcsp.model import Expr, Model, Variable
from jaxcsp.model.domain import as_integer
from jaxcsp.model.expression import flatten
from jaxcsp.sampling.optimum import optimise
from jaxcsp.sampling.sampler import Sampler, compilation_of
from jaxcsp.strategy.deciding import decided
from jaxcsp.strategy.plan import Strategy
from jaxcsp.strategy.table import Choice


class Options(TypedDict, total=False):
    """What `compile` takes, and with it `plan`, `best`, `sample`, `bound` and `tune`."""

    sigma: float | None
    given: Mapping[str, Any] | None
    project: Iterable[str | Expr] | None
    gap: int | None
    objective_bound: int | None
    log_weights: Mapping[str, Any] | None
    memory: int | float | str | None
    device_memory: int | float | str | None
    effort: float
    order: Iterable[str | Expr] | None
    path: Choice


def prepare(
    model: Model | Sampler, keep_state: bool = False, /, **options: Unpack[Options]
) -> tuple[Problem, Strategy]:
    """Apply the options to a copy of the model, and decide its preferences and its ceiling.

    A compiled sampler stands for the problem that it was compiled from. State that is not
    given takes its default, unless it is kept.
    """
    if unknown := sorted(options.keys() - Options.__annotations__):
        known = ", ".join(Options.__annotations__)
        raise InputError(f"there is no option {unknown[0]!r} here; the options are {known}")
    if isinstance(model, Sampler):
        if extra := sorted(
            key for key in options.keys() - {"given"} if options.get(key) is not None
        ):
            raise InputError(f"the sampler is compiled already, so it cannot take {extra[0]!r}")
        compilation = compilation_of(model)
        problem = compilation.problem.given(options.get("given") or {})
        return decided(problem if keep_state else problem.with_defaults()), compilation.strategy
    budget = _budget(options)
    problem = Problem.of(model, budget, options.get("given"), options.get("project"))
    strategy = _strategy(model, options.get("order"), options.get("path", "auto"))
    gap, bound, sigma = options.get("gap"), options.get("objective_bound"), options.get("sigma")
    if gap is not None or bound is not None:
        if not model.costs:
            raise InputError("`gap` and `objective_bound` need a model with costs or an objective")
        sigma = 1.0 if sigma is None else sigma
    # The optimum that a gap starts from is that for one state.
    problem = problem if keep_state and gap is None else problem.with_defaults()
    problem = decided(problem.reweighted(options.get("log_weights"), sigma))
    if problem.dropped:
        warnings.warn(f"preferences dropped: {', '.join(problem.dropped)}", Notice, stacklevel=3)
    if bound is not None:
        ceiling = as_integer(bound, "objective_bound")
        problem = replace(problem, ceiling=-ceiling if model.maximizes else ceiling)
    if gap is not None:
        if as_integer(gap, "gap") < 0:
            raise InputError(f"gap cannot be negative, as {gap} is")
        if found := optimise(problem, strategy):
            ceilings = (found.cost + int(gap), problem.ceiling)
            problem = replace(problem, ceiling=min(each for each in ceilings if each is not None))
    return problem, strategy


def _budget(options: Options) -> Budget:
    """An accelerator has its own memory, but a `memory` that is given alone bounds that too."""
    memory, device = options.get("memory"), options.get("device_memory")
    budget = Budget.of(memory, options.get("effort", 1.0), device)
    if device is None and (own := devices.default_memory()):
        return replace(budget, device_memory=own if memory is None else min(own, budget.memory))
    return budget


def _strategy(model: Model, order: Iterable[str | Expr] | None, path: Choice) -> Strategy:
    if path not in ("auto", "dense", "sparse", "dnnf"):
        raise InputError(f"path must be 'auto', 'dense', 'sparse' or 'dnnf', not {shown(path)}")
    named = (
        model[item] if isinstance(item, str) else item
        for item in flatten(() if order is None else order)
    )
    variables = list(flatten(named))
    for variable in variables:
        if not isinstance(variable, Variable) or model[variable.name] is not variable:
            raise InputError(f"an order lists variables of the model, and {variable} is not one")
    return Strategy(tuple(dict.fromkeys(variable.number for variable in variables)), path)
