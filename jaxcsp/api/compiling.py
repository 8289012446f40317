"""The entry points of the exact engine: `compile`, `plan` and `best`."""

from dataclasses import dataclass
from typing import Any, Unpack

from jaxcsp._util.files import Path
from jaxcsp.lowering import explain
from jaxcsp.model import Model
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.optimum import objective, optimise, solution
from jaxcsp.sampling.options import Options, prepare
from jaxcsp.sampling.sampler import Sampler, model_of
from jaxcsp.strategy.forecast import Forecast


def compile(model: Model, *, count: bool = True, **options: Unpack[Options]) -> Sampler:
    """Contract a model, for exact counts, samples, probabilities and gradients.

    Options:
        count: if False, any exact way to draw will do, rejection included. The count and the like
            are then worked out when they are first asked for, and may raise `TooLarge` then.
        sigma: a solution weighs `sigma ** total cost`.
        given: values to fix, as hard rules, by name.
        project: count and sample the distinct values of just these variables.
        gap, objective_bound: keep only the solutions within `gap` of the optimum, or at least as
            good as the bound. They are equally likely, unless `sigma` is given too.
        log_weights: other values for named weights, such as those that `tune` found.
        memory, effort: the budget: "4GB" and 1, which is about a minute, unless given.
        device_memory: the budget on each accelerator: all that JAX may use there, unless given.
        order: variables to draw first, in this order; they are eliminated last.
        path: "dense", "sparse" or "dnnf", to overrule the planner.

    >>> import jaxcsp as csp
    >>> m = csp.Model()
    >>> x = m.boolean("x", shape=100)
    >>> m.require(~(x[:-1] & x[1:]))
    >>> csp.compile(m).count
    927372692193078999176
    >>> csp.compile(m, project=["x[0]", "x[1]"]).count
    3
    """
    compilation = Compilation(*prepare(model, True, **options))
    if count:
        compilation.require_count()
    else:
        compilation.prepared()
    return Sampler(compilation)


def compiled(source: Model | Sampler) -> Sampler:
    """The sampler itself, or that of a model."""
    return source if isinstance(source, Sampler) else compile(model_of(source))


def plan(model: Model | Sampler, **options: Unpack[Options]) -> Forecast:
    """What `compile` would do with each rule, or how it would contract. Nothing large is allocated.

    >>> import jaxcsp as csp
    >>> m = csp.Model()
    >>> x = m.boolean("x", shape=(4, 4))
    >>> m.require((x[1:] | x[:-1]) & (x[:, 1:] | x[:, :-1]).T)
    >>> csp.plan(m).width
    4
    """
    # A gap would need the optimum. The plan is that for finding it.
    gap = options.pop("gap", None)
    return Forecast(*prepare(model, True, **options), costs=gap is not None)


@dataclass(frozen=True)
class Best:
    """The least total cost, or the greatest value of a maximised objective; and where it is met."""

    optimum: int
    solution: dict[str, Any]


def best(model: Model | Sampler, **options: Unpack[Options]) -> Best:
    """The optimum, exactly, and among the solutions that have it, one of the greatest weight.

    With no costs, the optimum is 0 and the solution is a most probable one. If the budget ends
    first, the `TooLarge` has the best `solution` found, its `objective`, and a proven `bound`.

    >>> import jaxcsp as csp
    >>> m = csp.Model()
    >>> take = m.boolean("take", shape=3)
    >>> m.require(take @ [3, 4, 5] <= 8)
    >>> m.maximize(take @ [30, 50, 60])
    >>> csp.best(m)
    Best(optimum=90, solution={'take': [True, False, True]})
    """
    options.pop("gap", None)
    problem, strategy = prepare(model, **options)
    found = optimise(problem, strategy, heaviest=True)
    if found is None:
        raise explain(problem)
    return Best(objective(problem, found.cost), solution(problem, found))


def load(path: Path) -> Sampler:
    """Read a sampler that `Sampler.save` or `jaxcsp compile` wrote. No code in the file is run.

    >>> import tempfile, jaxcsp as csp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     csp.compile(csp.problems.queens(6)).save(f"{folder}/queens.csp")
    ...     csp.load(f"{folder}/queens.csp").count
    4
    """
    from jaxcsp import storage

    return Sampler(Compilation.restored(storage.load(path)))
