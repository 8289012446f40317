"""`read`: choose a file's reader, and apply the options."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

from jaxcsp._util.files import Path, name_of
from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats import detect, limits
from jaxcsp.io.formats.source import Source, open_source
from jaxcsp.io.formats.systemverilog.frontend.options import Options
from jaxcsp.model import Model

_FOR_SYSTEMVERILOG = {
    "top": "a top class goes",
    "include": "include folders go",
    "sources": "further sources go",
    "file_lists": "file lists go",
    "inline": "inline constraints go",
    "state": "initial state goes",
}


def read(
    path: Path,
    *,
    format: str | None = None,
    evidence: Path | None = None,
    projection: bool = True,
    data: Path | Iterable[Path] | None = None,
    define: Mapping[str, Any] | None = None,
    encoding: str | None = None,
    top: str | None = None,
    include: Path | Iterable[Path] | None = None,
    sources: Path | Iterable[Path] | None = None,
    file_lists: Path | Iterable[Path] | None = None,
    inline: str | Iterable[str] | None = None,
    state: Mapping[str, Any] | None = None,
) -> Model:
    """The model in a problem file, which may be compressed. "-" is standard input.

    `format` is one of dimacs, wcnf, nnf, wcsp, uai, uai-pgmpy, uai-pyagrum, bif, xcsp, flatzinc,
    minizinc, systemverilog, smtlib, uvl, featureide, csv and python.
    By default the extension decides, or else the content. `evidence` is a UAI evidence file, and
    `data` lists MiniZinc data files. `define` gives its parameters values, as in `{"n": 8}`; text
    there is MiniZinc's syntax. `projection=False` ignores the file's own projection.

    In SystemVerilog, `top` is the class to randomize, such as "bus_pkg::item#(8)". `include` lists
    the folders of included files, `define` the macros, `sources` further source files and
    `file_lists` a simulator's .f files. `inline` adds constraints, as `randomize() with` does.
    `state` gives members other values than their initial ones, and arrays are sized for those.

    >>> import pathlib, tempfile, jaxcsp as csp
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "either.cnf")
    ...     _ = path.write_text("c 1 rain\\nc 2 snow\\np cnf 2 1\\n1 2 0\\n")
    ...     m = csp.read(path)
    >>> m.check({"rain": False, "snow": False})
    ['either.cnf:4']
    """
    chosen = None if format is None else detect.named(format)
    source = open_source(path, encoding)
    data_files = _listed(data)
    with source.located():
        chosen = detect.format_of(source, chosen)
        if evidence is not None and not chosen.startswith(("uai", "wcsp")):
            raise InputError(f"evidence goes with a UAI or WCSP file, and this one is {chosen}")
        if data_files and chosen != "minizinc":
            raise InputError(f"data files go with a MiniZinc model, and this one is {chosen}")
        if define is not None and not isinstance(define, Mapping):
            raise InputError(f"define must map names to values, and {shown(define)} does not")
        if define and chosen not in ("minizinc", "systemverilog", "nnf"):
            raise InputError(
                f"definitions go with a MiniZinc model or SystemVerilog, and this one is {chosen}"
            )
        folders, files, lists = (
            [*map(name_of, _listed(x))] for x in (include, sources, file_lists)
        )
        options = Options(top, folders, files, lists, _listed(inline), define or {}, encoding)
        if not isinstance(state, Mapping | None):
            raise InputError(f"state must map names to values, and {shown(state)} does not")
        options = replace(options, state=state or {})
        for name, subject in _FOR_SYSTEMVERILOG.items():
            if getattr(options, name) and chosen != "systemverilog":
                raise InputError(f"{subject} with SystemVerilog, and this file is {chosen}")
    data_sources = [open_source(file, encoding) for file in data_files]
    model = parse(source, chosen, projection, data_sources, define, options)
    if evidence is not None:
        from jaxcsp.io.formats import uai

        observations = open_source(evidence, encoding)
        with observations.located():
            uai.add_evidence(model, observations)
    return model


def _listed(given: Any) -> list[Any]:
    """An argument that takes one item, several or none."""
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    return list(given) if is_several else [] if given is None else [given]


def parse(
    source: Source,
    format: str,
    projection: bool = True,
    data: Iterable[Source] = (),
    define: Mapping[str, Any] | None = None,
    options: Options | None = None,
) -> Model:
    """Run one reader. Each is imported when it is needed, to keep start-up short."""
    format, _, layout = format.partition("-")
    reader = import_module(f"jaxcsp.io.formats.{'dimacs' if format == 'wcnf' else format}").read
    with source.located(), limits.metered():
        if format in ("dimacs", "wcnf"):
            model: Model = reader(source, projection, headerless=format == "wcnf")
        elif format == "systemverilog":
            model = reader(source, options)
        elif format == "uvl":
            model = reader(source, options and options.encoding)
        elif format == "nnf":
            model = reader(source, define)
        elif layout:
            model = reader(source, layout)
        else:
            model = reader(source, data, define) if format == "minizinc" else reader(source)
    if not projection:
        model.projection = None
    own_up_to_guess(source, model)
    return model


def own_up_to_guess(source: Source, model: Model) -> None:
    """A guessed code page is harmless in comments, but it may have misspelt a name."""
    for variable in model.scalars if source.guessed_encoding else ():
        for text in (variable.name, *(variable.labels or ())):
            if not str(text).isascii():
                source.line = None
                source.notice(
                    f"the file is not UTF-8, so it was read as Windows-1252. If {shown(text)}"
                    " is misspelt, give the file's encoding, or save it as UTF-8"
                )
                return
