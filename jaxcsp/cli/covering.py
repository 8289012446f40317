"""What the commands `cover` and `coverage` share."""

from collections.abc import Sequence

import click

from jaxcsp.cli.assignments import parse_names
from jaxcsp.cli.problem import Problem

strength_option = click.option(
    "-t",
    type=click.IntRange(1, 3),
    default=2,
    metavar="T",
    help="How many values make a combination: 1, 2 or 3.  [default: 2]",
)
over_option = click.option(
    "--over", multiple=True, metavar="NAMES", help="Combine only these variables: a,b,c."
)


def chosen(problem: Problem, over: Sequence[str]) -> list[str] | None:
    """The model's names for those of --over."""
    names = parse_names(problem.as_named, over)
    return [problem.from_user(name) for name in names] if over else None
