"""The options that several commands have, as click declares them."""

import os

import click

PATH = click.Path(allow_dash=True, readable=False)

FILE_OPTIONS = [
    click.argument("file", type=PATH),
    click.option("--json", is_flag=True, help="Print the result as JSON."),
    click.option(
        "--given", multiple=True, metavar="NAME=VALUE", help="Fix a variable. Repeatable."
    ),
    click.option("--evidence", type=PATH, metavar="FILE", help="A UAI evidence file."),
    click.option(
        "--data", type=PATH, multiple=True, metavar="FILE", help="MiniZinc data. Repeatable."
    ),
    click.option(
        "-D",
        "--define",
        multiple=True,
        metavar="NAME=VALUE",
        help="Set a parameter or a macro. Repeatable.",
    ),
    click.option("--top", metavar="CLASS", help="The SystemVerilog class to randomize."),
    click.option(
        "-I",
        "--include",
        multiple=True,
        metavar="DIR",
        help="Find included files here. Repeatable.",
    ),
    click.option(
        "-f",
        "--file-list",
        type=PATH,
        multiple=True,
        metavar="FILE",
        help="A simulator's list of sources. Repeatable.",
    ),
    click.option(
        "--with",
        "inline",
        multiple=True,
        metavar="TEXT",
        help="Add a constraint, as `randomize() with` does. Repeatable.",
    ),
    click.option(
        "--own-indices", is_flag=True, help="Name array cells by FILE's indices, not from 0."
    ),
    click.option(
        "--no-projection", is_flag=True, default=None, help="Ignore FILE's own projection."
    ),
    click.option("--input-format", metavar="NAME", help="FILE's format, if it cannot be told."),
    click.option("--encoding", metavar="NAME", help="FILE's text encoding, if it cannot be told."),
]
data_argument = click.argument("more_files", nargs=-1, type=PATH, metavar="[MORE FILES]...")
COMPILE_OPTIONS = [
    click.option(
        "--project", multiple=True, metavar="NAMES", help="Keep only these variables: a,b,c."
    ),
    click.option(
        "--sigma", type=float, metavar="S", help="A solution weighs S to the power of its cost."
    ),
    click.option("--weights", metavar="FILE", help="Use the weights that `jaxcsp tune` saved."),
    click.option(
        "--gap", type=int, metavar="G", help="Keep the solutions within G of the optimum."
    ),
    click.option(
        "--objective-bound", type=int, metavar="B", help="Keep the solutions at least as good as B."
    ),
    click.option("--memory", metavar="SIZE", help="The memory budget.  [default: 4GB]"),
    click.option(
        "--device-memory",
        metavar="SIZE",
        help="The memory budget on each accelerator.  [default: as --memory]",
    ),
    click.option(
        "--effort",
        type=float,
        metavar="E",
        help="The work budget: 1 is about a minute.  [default: 1]",
    ),
    click.option(
        "--order", multiple=True, metavar="NAMES", help="Variables to draw first, in order: a,b,c."
    ),
    click.option(
        "--path",
        type=click.Choice(["auto", "dense", "sparse", "dnnf"]),
        help="How to contract.  [default: auto]",
    ),
    click.option(
        "--verbose", is_flag=True, help="Show each route tried, its work, and why it stopped."
    ),
]

output_option = click.option(
    "-o",
    "--output",
    type=PATH,
    default="-",
    metavar="OUT",
    help="Write to this file, in the format of its ending.",
)
random_seed_option = click.option(
    "--seed",
    type=int,
    default=lambda: int.from_bytes(os.urandom(4)) >> 1,
    metavar="S",
    help="The same seed gives the same output.  [default: random]",
)
