"""`jaxcsp cover`."""

from collections.abc import Iterator, Sequence
from typing import Any

import click

import jaxcsp as csp
from jaxcsp.cli.console import say
from jaxcsp.cli.covering import chosen, over_option, strength_option
from jaxcsp.cli.options import PATH, random_seed_option
from jaxcsp.cli.output import Output, output_options
from jaxcsp.cli.problem import Problem, problem_options
from jaxcsp.covering.judging import InvalidRows
from jaxcsp.errors import InputError
from jaxcsp.sampling.samples import Samples


@click.command()
@strength_option
@over_option
@click.option(
    "--start", type=PATH, metavar="ROWS", help="Keep the rows in this file, and add more."
)
@random_seed_option
@output_options
@problem_options
def command(
    problem: Problem, t: int, over: Sequence[str], start: str | None, seed: int, **where: Any
) -> None:
    """Find few solutions that cover every pair of values.

    Every combination of T values that some solution has occurs in a row. The rows follow no
    distribution. More --effort buys a smaller suite.
    """

    def suite() -> Iterator[Samples]:
        source, names = problem.source, chosen(problem, over)
        own = None if start is None else problem.rows_in(start)
        say(f"seed: {seed}")
        try:
            found = csp.cover(source, seed, t, over=names, start=own, **problem.options)
        except InvalidRows as error:
            raise InputError(error.listed(first=1), start) from None
        info = found.info
        kept = f", {info['kept']} of them from {start}," if start else ""
        bound = info["lower_bound"]
        least = "no suite has fewer" if found.n == bound else f"any suite needs at least {bound}"
        say(f"method: {found.method}; guarantee: {found.guarantee}")
        say(f"{found.n} rows{kept} cover all {info['combinations']} feasible combinations; {least}")
        yield found

    Output.of(problem, **where).write(suite())
