"""`jaxcsp check`."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field

import click
import numpy as np

from jaxcsp._util.arrays import Bools
from jaxcsp.cli.console import say, show, show_json
from jaxcsp.cli.problem import Problem, file_options
from jaxcsp.cli.root import Status
from jaxcsp.errors import InputError
from jaxcsp.io.samples.reading import Batch
from jaxcsp.model import Model, Variable
from jaxcsp.model.expression import variables_of
from jaxcsp.model.statements import Weight, WeightTable


@dataclass
class _Verdict:
    checked: int = 0
    valid: int = 0
    broken: dict[str, dict[str, int]] = field(default_factory=dict)
    """For each broken rule: how many assignments break it, and the first, counting from 1."""


@click.command()
@file_options
@click.argument("assignments", nargs=-1, metavar="SAMPLES | NAME=VALUE...")
@click.option("--partial", is_flag=True, help="Pass over the rules whose variables have no value.")
def command(problem: Problem, assignments: Sequence[str], partial: bool) -> None:
    """Name the hard rules that assignments break.

    They come as CSV, JSON Lines, DIMACS, .npz or memh ("-" is standard input), or as NAME=VALUE.
    The rules are evaluated as they were written, by none of the code that samples, and a weight of
    0 is one of them. The exit status is 1 if any is broken.
    """
    verdict = _judge(problem.model, _batches(problem, assignments), partial)
    if problem.json:
        show_json(asdict(verdict))
    elif verdict.checked == 1:
        show("\n".join(f"broken: {rule}" for rule in verdict.broken) or "valid")
    else:
        for rule, tally in verdict.broken.items():
            show(f"broken: {rule} (by {tally['count']}; the first is number {tally['first']})")
        show(f"{verdict.valid} of {verdict.checked} assignments are valid")
    if verdict.broken:
        click.get_current_context().exit(Status.BROKEN_RULE)


def _batches(problem: Problem, arguments: Sequence[str]) -> Iterator[Batch]:
    files = [text for text in arguments if "=" not in text or os.path.isfile(text)]
    settings = [text for text in arguments if text not in files] + list(problem.given or ())
    if len(files) + bool(settings) != 1:
        raise click.UsageError("Give either one file of samples, or values as NAME=VALUE.")
    if files:
        return problem.samples_in(files[0])
    values = problem.assignment(settings)
    return iter([{name: np.fromiter([value], object) for name, value in values.items()}])


def _judge(model: Model, batches: Iterable[Batch], partial: bool) -> _Verdict:
    verdict = _Verdict()
    for batch in batches:
        if not verdict.checked:
            model = _restricted(model, batch, partial)
        valid = np.ones(max(map(len, batch.values()), default=1), bool)
        for rule, breaks in _violations(model, batch).items():
            first = verdict.checked + int(breaks.argmax()) + 1
            tally = verdict.broken.setdefault(rule, {"count": 0, "first": first})
            tally["count"] += int(breaks.sum())
            valid &= ~breaks
        verdict.checked += len(valid)
        verdict.valid += int(valid.sum())
    if not verdict.checked:
        raise InputError("there is no assignment to check")
    return verdict


def _violations(model: Model, batch: Batch) -> dict[str, Bools]:
    """Some formats, such as UAI, have no way to forbid anything but by a weight of 0."""
    broken, zeros = model.violations(batch), model.copy()
    zeros.rules, zeros.costs, zeros.weights = [], [], [w for w in model.weights if w.forbids]
    if zeros.weights:
        weightless = zeros.log_weight(batch) == -np.inf
        for outside_a_domain in zeros.violations(batch).values():
            weightless &= ~outside_a_domain
        if weightless.any():
            broken["a weight of 0"] = weightless
    return broken


def _scope(weight: Weight | WeightTable) -> list[Variable]:
    if isinstance(weight, Weight):
        return variables_of(weight.condition)
    return [*weight.variables, *(() if weight.guard is None else variables_of(weight.guard))]


def _restricted(model: Model, names: Collection[str], partial: bool) -> Model:
    """The part of a model that values for `names` decide."""
    missing = [v for v in model.scalars if v.name not in names and model.states.get(v) is None]
    if not missing:
        return model
    if not partial:
        more = f" and {len(missing) - 1} more" if len(missing) > 1 else ""
        raise InputError(
            f"there is no value for {missing[0]}{more}. To check only the rules that the given"
            " values decide, as for projected samples, add --partial"
        )
    part, unknown = model.copy(), set(missing)
    part.scalars = [variable for variable in model.scalars if variable not in unknown]
    part.rules = [rule for rule in model.rules if unknown.isdisjoint(variables_of(rule.condition))]
    part.weights = [weight for weight in model.weights if unknown.isdisjoint(_scope(weight))]
    total, kept = (len(each.rules) + sum(w.forbids for w in each.weights) for each in (model, part))
    say(f"notice: {total - kept} of {total} rules are not checked")
    return part
