"""`python -m bench`: find the benchmarks, run each in a process of its own, and print Markdown."""

import compileall
import os
import pkgutil
import subprocess
import sys
import time
from importlib import import_module
from types import ModuleType

import click

from bench import harness


def benchmarks() -> dict[str, ModuleType]:
    names = [module.name for module in pkgutil.iter_modules([str(harness.ROOT / "bench")])]
    modules = {name: import_module(f"bench.{name}") for name in names if name[0] != "_"}
    return {name: module for name, module in modules.items() if hasattr(module, "run")}


def is_slow(module: ModuleType) -> bool:
    return getattr(module, "SLOW", False)


def summary(module: ModuleType) -> str:
    return (module.__doc__ or "").partition("\n")[0]


@click.command()
@click.argument("names", nargs=-1)
@click.option("--all", "everything", is_flag=True, help="Run the slow sweeps too.")
@click.option("--list", "listing", is_flag=True, help="Name the benchmarks, and run none.")
@click.option("--only", metavar="A,B", help="In a sweep, only the files whose names hold A or B.")
@click.option("--limit", type=float, help="counting, first_samples: the CPU seconds of a run.")
@click.option("--full", is_flag=True, help="verilator: let slow peers make all their calls.")
@click.option("--here", hidden=True, help="Run this benchmark in this process.")
def main(
    names: tuple[str, ...],
    everything: bool,
    listing: bool,
    only: str | None,
    limit: float | None,
    full: bool,
    here: str | None,
) -> None:
    """Run the benchmarks NAMES, or else all the quick ones, on JAX's default device.

    JAXCSP_CORPUS is the folder of problem files. The exit status is 1 if a benchmark crashes; a
    target that is not met shows as "short".
    """
    if here:
        return print_tables(import_module(f"bench.{here}"))
    found = benchmarks()
    if unknown := sorted(set(names) - found.keys()):
        raise click.UsageError(f"no benchmark is named {unknown[0]}; there are: {', '.join(found)}")
    if listing:
        for name, module in found.items():
            print(f"{name:20}{'slow' if is_slow(module) else '':6}{summary(module)}")
        return
    # Otherwise the first process on a GPU would leave no memory for those that it starts.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    # A cache of compiled kernels on disk would make the cold runs warm.
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    # Installed packages such as the peers start from bytecode, and a checkout may have none.
    for package in ("jaxcsp", "kernels"):
        compileall.compile_dir(harness.ROOT / package, quiet=1)
    os.environ[harness.ONLY] = only or ""
    os.environ[harness.LIMIT] = str(limit or "")
    os.environ[harness.FULL] = "1" * full
    if os.environ.get("JAXCSP_CORPUS"):
        os.environ["JAXCSP_CORPUS"] = str(harness.corpus())
    print(harness.fresh(harness.machine).result, end="\n\n", flush=True)
    crashed = []
    for name in names or [n for n, module in found.items() if everything or not is_slow(module)]:
        print(f"## {summary(found[name]).rstrip('.')}\n\n`python -m bench {name}`\n", flush=True)
        start = time.perf_counter()
        if subprocess.call([sys.executable, "-m", "bench", "--here", name], cwd=harness.ROOT):
            crashed.append(name)
        print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)
    if crashed:
        raise click.ClickException(f"these crashed: {', '.join(crashed)}")


def print_tables(module: ModuleType) -> None:
    try:
        for table in module.run():
            print(table, flush=True)
    except harness.Skipped as reason:
        print(f"Skipped: {reason}.\n")


if __name__ == "__main__":
    main()
