"""`jaxcsp selftest`."""

from dataclasses import asdict

import click

from jaxcsp.cli.console import show, show_json
from jaxcsp.cli.root import Status
from jaxcsp.selftest import CHECKS, Result, machine, run

_COLUMNS = "{:<15}{:>8}{:>10}{:>10} {:<12}{:<20}{}"


@click.command()
@click.argument(
    "names", nargs=-1, type=click.Choice([c.name for c in CHECKS]), metavar="[CHECK]..."
)
@click.option(
    "-n",
    "samples",
    type=click.IntRange(min=1),
    help="Samples for each check.  [default: 16,384 on a processor, 64 times that on a GPU]",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(names: tuple[str, ...], samples: int | None, as_json: bool) -> None:
    """Check every kernel on JAX's default device against the host, and print its speed.

    The cold time includes XLA's compilation. The exit status is 1 if any check fails.
    """
    found, results = machine(), []
    if not as_json:
        show("JAX {jax} on {platform}: {devices} x {device}\n".format(**found))
        show(_COLUMNS.format("check", "cold s", "warm s", "a second", "", "against", "result"))
    for check in CHECKS:
        if not names or check.name in names:
            results.append(run(check, samples))
            if not as_json:
                show(_row(results[-1]))
    passed = not any(result.fault for result in results)
    if as_json:
        show_json({**found, "passed": passed, "checks": [asdict(each) for each in results]})
    if not passed:
        raise click.exceptions.Exit(Status.FAILED_CHECK)


def _row(result: Result) -> str:
    numbers = (result.cold_seconds, ".2f"), (result.warm_seconds, ".4f"), (result.per_second, ".3g")
    cells = ("" if number is None else format(number, form) for number, form in numbers)
    verdict = f"FAILED: {result.fault}" if result.fault else "ok"
    return _COLUMNS.format(result.name, *cells, result.unit or "", result.against, verdict)
