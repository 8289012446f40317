"""`jaxcsp list`."""

from collections.abc import Iterator
from typing import Any

import click
import numpy as np

from jaxcsp.budget import report
from jaxcsp.cli.console import progress, say
from jaxcsp.cli.output import Output, output_options
from jaxcsp.cli.problem import Problem, problem_options
from jaxcsp.errors import InputError
from jaxcsp.io.samples.values import digits
from jaxcsp.sampling import asking
from jaxcsp.sampling.sampler import compilation_of, support_of
from jaxcsp.sampling.samples import Samples

MOST_UNASKED = 10_000_000


@click.command()
@click.option("-n", type=click.IntRange(0), metavar="MOST", help="Stop after so many solutions.")
@output_options
@problem_options
def command(problem: Problem, n: int | None, **where: Any) -> None:
    """List every solution once, in a fixed order.

    More than ten million are listed only if -n asks for them. The first few are much alike; for
    some that are typical, use `sample --distinct`.
    """
    output = Output.of(problem, **where)
    output.write(_chunks(problem, n, output.is_screen))


def _chunks(problem: Problem, most: int | None, on_screen: bool) -> Iterator[Samples]:
    sampler, given = problem.conditioned()
    is_limited = most is not None
    if most is None:
        most, _ = asking.counts(support_of(sampler, given), [])
        if most > MOST_UNASKED:
            raise InputError(f"there are {digits(most)} solutions; say how many to list with -n")
    done, chunks = 0, sampler.solutions(given) if most else iter(())
    while done < most and (chunk := next(chunks, None)) is not None:
        chunk = chunk.take(slice(most - done)) if done + chunk.n > most else chunk
        done += chunk.n
        report("listing", done / most)
        if on_screen:
            progress.clear()
        yield chunk
    if not done:  # A file of no rows still has its header.
        codec = compilation_of(sampler).packing
        yield Samples(sampler.model, codec.unpack(np.zeros((codec.words, 0), np.uint32)), 0)
        if most or not is_limited:
            say("there is no solution")
