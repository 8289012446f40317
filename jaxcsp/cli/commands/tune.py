"""`jaxcsp tune`."""

from collections.abc import Sequence
from typing import Any

import click
import numpy as np

from jaxcsp import tuning
from jaxcsp.cli.assignments import parse_names
from jaxcsp.cli.console import say, show, show_json
from jaxcsp.cli.problem import Problem, problem_options
from jaxcsp.cli.root import Status
from jaxcsp.errors import InputError, shown
from jaxcsp.io.samples.values import parse_json


@click.command()
@click.option("--spread", multiple=True, metavar="BINS", help="Even out these bins: a,b,c.")
@click.option("--fit", metavar="SAMPLES", help="Match the frequencies in this file of samples.")
@click.option("--names", multiple=True, metavar="EVENTS", help="What --fit matches: a,b,c.")
@click.option("-o", "--output", metavar="OUT", help="Save the weights, for --weights.")
@click.option("--steps", type=int, default=1000, show_default=True, help="The most steps to take.")
@click.option("--tolerance", type=float, default=1e-6, show_default=True, help="Relative error.")
@click.option("--seed", type=int, default=0, metavar="S", help="For chains, if they are needed.")
@problem_options
@click.argument("targets", nargs=-1, metavar="[EVENT:P]...")
def command(
    problem: Problem,
    targets: Sequence[str],
    spread: Sequence[str],
    fit: str | None,
    names: Sequence[str],
    output: str | None,
    **settings: Any,
) -> None:
    """Find weights that give events the frequencies wanted.

    An event is a named weight, NAME=VALUE or NAME=LOW..HIGH, as in `op=load:0.3`. For --spread and
    --names, a variable stands for all its values. If the targets cannot be met, the closest weights
    are given and the exit status is 1.
    """
    wanted = {problem.event(name): target for name, target in _targets(targets).items()}
    if [bool(wanted), bool(spread), fit is not None].count(True) != 1 or (names and fit is None):
        raise InputError("give one of: targets such as op=load:0.3; --spread; or --fit and --names")
    if output is not None:
        problem.protect(output, fit)
    source, options = problem.source, problem.options | settings
    if spread:
        tuned = tuning.spread(source, _events(problem, spread), **options)
    elif fit is not None:
        observed = problem.rows_in(fit)
        tuned = tuning.fit(source, observed, _events(problem, names) or None, **options)
    else:
        tuned = tuning.tune(source, wanted, **options)
    if output is not None:
        tuned.save(output)
    if output != "-":
        _print(tuned, problem)
    if output not in (None, "-"):
        say(f"use these weights with --weights {output}")
    if not tuned.converged:
        click.get_current_context().exit(Status.NO_SOLUTION)


def _targets(texts: Sequence[str]) -> dict[str, Any]:
    """A table of weights takes a JSON list, with null for a cell that has no target."""
    targets = {}
    for text in texts:
        name, _, number = text.rpartition(":" if ":" in text else "=")
        try:
            value = parse_json(number) if number.startswith("[") else float(number)
        except ValueError:
            name = ""
        if not name:
            raise InputError(f"expected EVENT:FREQUENCY, such as op=load:0.3, not {shown(text)}")
        if name in targets:
            raise InputError(f"{name} has two targets")
        targets[name] = value
    return targets


def _events(problem: Problem, lists: Sequence[str]) -> list[str]:
    known = problem.model.log_weights
    return [
        problem.event(n)
        for text in lists
        for n in ([text] if text in known else parse_names(problem.model, [text]))
    ]


def _print(tuned: tuning.Tuned, problem: Problem) -> None:
    def named(event: str) -> str:
        name, sign, value = event.partition("=")
        return problem.for_user(name) + sign + value

    if problem.json:
        tables = {"log_weights": tuned.log_weights, "achieved": tuned.achieved}
        shown_tables = {k: {named(e): x for e, x in table.items()} for k, table in tables.items()}
        rest = {field: getattr(tuned, field) for field in ("converged", "message", "guarantee")}
        show_json(shown_tables | rest)
        return
    rows = [("event", "before", "after", "log weight")]
    for name, history in tuned.history.items():
        for at in np.ndindex(history.shape[1:]):
            numbers = (history[0], tuned.achieved[name], tuned.log_weights[name])
            label = named(name) + "".join(f"[{index}]" for index in at)
            rows.append((label, *(f"{np.asarray(each)[at]:.6g}" for each in numbers)))  # type: ignore[arg-type]
    width = max(len(row[0]) for row in rows)
    for label, *cells in rows:
        show(label.ljust(width) + "".join(cell.rjust(14) for cell in cells))
