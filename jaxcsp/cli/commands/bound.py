"""`jaxcsp bound`."""

import math
from dataclasses import asdict
from typing import Any

import click

import jaxcsp as csp
from jaxcsp.cli.console import show, show_json
from jaxcsp.cli.problem import Problem, problem_options


@click.command()
@click.option(
    "--ibound",
    type=click.IntRange(0),
    metavar="I",
    help="The most variables in a mini-bucket.  [default: what the budget allows]",
)
@click.option(
    "--operator",
    type=click.Choice(["weighted", "max", "min", "mean", "sum"]),
    help="How a split bucket is eliminated.  [default: weighted]",
)
@click.option(
    "--iterations", type=click.IntRange(1), metavar="N", help="Tightening passes.  [default: 3]"
)
@click.option(
    "--samples", type=click.IntRange(0), metavar="N", help="Draws to estimate by.  [default: 10000]"
)
@click.option("--seed", type=int, metavar="S", help="The seed of those draws.  [default: 0]")
@problem_options
def command(problem: Problem, **settings: Any) -> None:
    """Bracket ln Z, the natural log of the number of solutions or of their total weight.

    The lower and upper bounds always hold. The interval around the estimate holds with a chance
    of at least 95%.
    """
    given = {name: value for name, value in settings.items() if value is not None}
    found = csp.bound(problem.source, **given, **problem.options)
    if problem.json:
        show_json(asdict(found))
    elif found.upper == -math.inf:
        show("ln Z = -inf: there is no solution")
    else:
        how = "exact contraction" if found.ibound is None else f"i-bound {found.ibound}"
        show(f"{found.lower} <= ln Z <= {found.upper}, by {how}")
        if found.estimate is not None:
            low, high = found.interval
            show(f"estimate {found.estimate:.9g}; 95% interval {low:.9g} to {high:.9g}")
