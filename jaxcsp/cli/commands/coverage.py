"""`jaxcsp coverage`."""

from collections.abc import Sequence
from itertools import islice

import click

import jaxcsp as csp
from jaxcsp.cli.console import show, show_json
from jaxcsp.cli.covering import chosen, over_option, strength_option
from jaxcsp.cli.options import PATH
from jaxcsp.cli.problem import Problem, problem_options
from jaxcsp.cli.root import Status


@click.command()
@strength_option
@over_option
@click.option(
    "--show",
    "most",
    type=click.IntRange(0),
    default=10,
    metavar="N",
    help="Name up to N missing combinations, and N invalid rows.  [default: 10]",
)
@problem_options
@click.argument("samples", nargs=-1, type=PATH, metavar="SAMPLES")
def command(
    problem: Problem, t: int, over: Sequence[str], most: int, samples: Sequence[str]
) -> None:
    """Measure how many of the feasible pairs some rows cover.

    SAMPLES is any file that `check` reads. A row that is no solution covers nothing. The exit
    status is 1 if there is such a row, or if a combination is missing.
    """
    if len(samples) != 1:
        raise click.UsageError("Give one file of samples.")
    rows = problem.rows_in(samples[0])
    found = csp.coverage(problem.source, rows, t, over=chosen(problem, over), **problem.options)
    invalid = {row + 1: rules for row, rules in found.invalid.items()}
    missing = [
        {problem.for_user(name): value for name, value in each.items()}
        for each in islice(found.missing(), most)
    ]
    if problem.json:
        numbers = {"t": found.t, "feasible": found.feasible, "covered": found.covered}
        show_json(numbers | {"curve": found.curve.tolist(), "invalid": invalid, "missing": missing})
    else:
        for row, rules in islice(invalid.items(), most):
            show(f"invalid: row {row} ({', '.join(rules)})")
        for each in missing:
            show("missing: " + ", ".join(f"{name}={_text(value)}" for name, value in each.items()))
        # Rounded down, so that only complete coverage reads as 100%.
        share = found.covered * 10_000 // found.feasible / 10_000 if found.feasible else 1
        valid = f", {len(invalid)} of them invalid," if invalid else ""
        show(
            f"{len(found.curve)} rows{valid} cover {found.covered} of {found.feasible} feasible"
            f" combinations ({share:.2%})"
        )
    if invalid or found.covered < found.feasible:
        click.get_current_context().exit(Status.BROKEN_RULE)


def _text(value: object) -> str:
    return "absent" if value is None else str(int(value) if isinstance(value, bool) else value)
