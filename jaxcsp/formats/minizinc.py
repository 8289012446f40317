"""MiniZinc models, which the `minizinc` program flattens for the FlatZinc reader."""

import json
import re
import shutil
import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen

from jaxcsp.errors import InputError
from jaxcsp.files import cleaning_up
from jaxcsp.formats import flatzinc
from jaxcsp.formats.source import Source, open_source
from jaxcsp.model import Model

_X = "array[int] of var int: x"
_COVER = f"{_X}, array[int] of int: cover"
_FROM_ONE = "[x[i] - min(index_set(x)) + 1 | i in index_set(x)]"

# The global constraints that MiniZinc is to leave whole, for its decompositions would hide their
# structure behind new variables. FlatZinc drops index sets, so a constraint on them is restated.
_KEPT = {
    "all_different_int": _X,
    "alldifferent_except_0": _X,
    "seq_precede_chain_int": _X,
    "nvalue": f"var int: n, {_X}",
    "lex_less_int": f"{_X}, array[int] of var int: y",
    "lex_lesseq_int": f"{_X}, array[int] of var int: y",
    "lex_less_bool": "array[int] of var bool: x, array[int] of var bool: y",
    "lex_lesseq_bool": "array[int] of var bool: x, array[int] of var bool: y",
    "value_precede_int": f"int: s, int: t, {_X}",
    "global_cardinality": f"{_COVER}, array[int] of var int: counts",
    "global_cardinality_low_up": f"{_COVER}, array[int] of int: low, array[int] of int: up",
    "sliding_sum": f"int: low, int: up, int: width, {_X}",
}
_RESTATED = {
    "table_int": (
        f"{_X}, array[int, int] of int: t",
        f"gecode_table_int({_X}, array[int] of int: t)",
        "gecode_table_int(x, array1d(t))",
    ),
    "regular": (
        f"{_X}, int: Q, int: S, array[int, int] of int: d, int: q0, set of int: F",
        f"gecode_regular({_X}, int: Q, int: S, array[int] of int: d, int: q0, set of int: F)",
        "gecode_regular(x, Q, S, array1d(d), q0, F)",
    ),
    "circuit": (_X, f"jaxcsp_circuit({_X})", f"jaxcsp_circuit({_FROM_ONE})"),
    "subcircuit": (_X, f"jaxcsp_subcircuit({_X})", f"jaxcsp_subcircuit({_FROM_ONE})"),
}


def read(source: Source, data: Iterable[Source] = ()) -> Model:
    program = shutil.which("minizinc")
    if program is None:
        raise InputError(
            "reading MiniZinc needs the program `minizinc` on the PATH. Install it with"
            " `apt install minizinc` or `brew install minizinc`, or from minizinc.org;"
            " or flatten the model elsewhere with `minizinc -c`, and read the .fzn file"
        )
    folder = Path(tempfile.mkdtemp(prefix="jaxcsp-")).resolve()
    with cleaning_up(partial(shutil.rmtree, folder)):
        text = _flattened(Path(program).absolute(), source, data, folder)
    flattened = Source(f"{source.name} (flattened)", text)
    with flattened.located():
        return flatzinc.read(flattened)


def _flattened(program: Path, source: Source, data: Iterable[Source], folder: Path) -> str:
    flat = folder / "flat.fzn"
    command = [program, "--compile", "--no-output-ozn", "--fzn", flat]
    command += ["--solver", _solver(folder), "--input-from-stdin"]
    # MiniZinc reads only plain UTF-8, so it gets copies. It runs in the model's folder, where it
    # looks for an included file only if its own library has none of that name.
    originals = {"stdin": source}
    for number, each in enumerate(data):
        ending = "json" if each.text.lstrip().startswith("{") else "dzn"
        copy = folder / f"data-{number}.{ending}"
        copy.write_text(each.text, "utf-8", "replace")
        command.append(copy)
        originals[str(copy)] = each
    home = Path(source.name).absolute().parent
    try:
        child = Popen(list(map(str, command)), stdin=PIPE, stdout=DEVNULL, stderr=PIPE, cwd=home)
    except OSError as error:
        raise InputError(f"cannot run {program}: {error.strerror}") from None
    with child, cleaning_up(child.kill):
        _, report = child.communicate(source.text.encode(errors="replace"))
    if child.returncode or not flat.exists():
        raise _failure(report.decode(errors="replace"), originals)
    return open_source(flat).text


def _solver(folder: Path) -> Path:
    """Describe jaxcsp to MiniZinc as a solver, so that no other has to be installed."""
    library = folder / "library"
    library.mkdir()
    for name, parameters in _KEPT.items():
        (library / f"fzn_{name}.mzn").write_text(f"predicate fzn_{name}({parameters});\n")
    for name, (parameters, native, call) in _RESTATED.items():
        text = f"predicate {native};\npredicate fzn_{name}({parameters}) = {call};\n"
        (library / f"fzn_{name}.mzn").write_text(text)
    description = {"id": "jaxcsp", "name": "jaxcsp", "version": "1", "mznlib": str(library)}
    path = folder / "jaxcsp.msc"
    path.write_text(json.dumps(description | {"executable": "jaxcsp"}))
    return path


def _failure(report: str, originals: dict[str, Source]) -> InputError:
    """MiniZinc's own message, about the user's files rather than about their copies."""
    report = re.sub(r"(?m)^Warning: .*", "", report)
    copies = re.compile(f"({'|'.join(map(re.escape, originals))}):([0-9]+)")
    first = copies.search(report)
    report = copies.sub(lambda match: f"{originals[match[1]].name}:{match[2]}", report)
    if missing := re.findall(r"variable `([^']+)' must be defined", report):
        report = f"there is no value for {', '.join(missing)}; give the model's .dzn files as data"
    file, line = (originals[first[1]].name, int(first[2])) if first else (None, None)
    return InputError(f"MiniZinc cannot flatten it: {' '.join(report.split())[:1000]}", file, line)
