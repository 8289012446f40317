"""Which format a file is in: by its extension, or else by its content."""

import csv
import os
import re

from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats import foreign
from jaxcsp.io.formats.source import Source

FORMATS = (
    *("dimacs", "wcnf", "nnf", "wcsp", "uai", "uai-pgmpy", "uai-pyagrum", "bif"),
    *("xcsp", "flatzinc", "minizinc", "systemverilog", "smtlib", "uvl", "featureide"),
    *("csv", "python"),
)
COMPRESSIONS = {".gz": "gzip", ".xz": "lzma", ".lzma": "lzma", ".bz2": "bz2"}

_ALIASES = {
    **{format: format for format in FORMATS},
    **{"cnf": "dimacs", "xml": "xcsp", "xcsp3": "xcsp", "fzn": "flatzinc", "mzn": "minizinc"},
    **{"tsv": "csv", "py": "python", "ddnnf": "nnf", "smt2": "smtlib", "smt": "smtlib"},
    **dict.fromkeys(("sv", "svh", "v"), "systemverilog"),
}
_COMMENTS = re.compile(r"(?:\s+|[#%].*|//.*|/\*(?s:.*?)\*/)*")
_FOREIGN_COMMENTS = re.compile(r"(?:\s+|c(?!\S).*|;.*|\*(?!\s*#variable=).*|\\.*)*")
_HEAD = 1 << 16
_STARTS = {
    "uvl": r"(namespace[ \t]+[^\n;{]+|include(?!\s*[\"'])|imports|features)[ \t]*(\n|/[/*])",
    "systemverilog": r"`[a-z]\w*\b|(import\s+\w+\s*::|typedef\s|(local)?param(eter)?\s[^;]*=)[^;]*;"
    r"|((virtual|interface)\s+)?(class|package|module|program|interface)\s+((automatic|static)\s+)?"
    r"\w+\s*(;|#\s*\(|\(|(extends|implements|import)\s)",
    "xcsp": r"<[?!a-zA-Z]",
    "uai": r"(?i)(MARKOV|BAYES)(\s|#.*\n)+([0-9]+(\s|$)|\Z)",
    "bif": r"(network\b[^{};\n]*\s*\{|variable\s[^{};]*\{\s*(type|property)\s)",
    "flatzinc": r"(predicate|var|array|constraint|solve|include|par|function|set\s+of)"
    r'[\s\["][^;=\n]*[:("]|(int|bool|float)\s*:|solve\s+satisfy|enum\s+\w+\s*[=;]',
}
_FEATUREIDE = re.compile(
    r"(?s)(\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>]*>)*+<(featureModel|extendedFeatureModel)[\s/>]"
)
_SMTLIB = re.compile(r"\(\s*(set-(logic|info|option)|declare-\w+|define-\w+|assert|push)[\s(]")
_NNF = re.compile(r"(?m)(nnf([ \t]+[0-9]+){3}|[oatf][ \t]+[0-9]+[ \t]+0)[ \t]*$")
_DIMACS = re.compile(r"(?im)^[ \t]*p[ \t]+[a-z]*cnf\+?[ \t]+-?[0-9]")
_FILE_LIST = re.compile(r"(?im)\.(s?vh?|f)\s*$")
_HARD_CLAUSE = re.compile(r"(?m)^[ \t]*h[ \t][-0-9 \t]*$")
_NO_CLAUSE = re.compile(r"(?m)^[ \t]*+(?!c|$|(h|[0-9]+)[ \t][-0-9 \t]*$)")
_ONLY_MINIZINC = re.compile(
    r'\b(include\s*"|forall\s*\(|sum\s*\(|output\s*[\[(]|enum\s+\w+\s*[=;])|!=|<=|>=|\\/'
    r"|\bvar\s+opt\s|\bconstraint\s++(?!\w+\s*\()"
)


def named(format: str) -> str:
    """The format that the user means by a name or by an extension."""
    found = _ALIASES.get(str(format).lower().removeprefix("."))
    if found is None:
        raise InputError(f"{shown(format)} is not a format; choose from {', '.join(FORMATS)}")
    return found


def format_of(source: Source, chosen: str | None = None) -> str:
    """Two formats are XML, and only their content tells them apart."""
    format = chosen or by_extension(source.name) or by_content(source)
    return "featureide" if format == "xcsp" and _FEATUREIDE.match(source.text) else format


def by_extension(name: str) -> str | None:
    extension = _extension(name)
    return None if extension == "python" else _ALIASES.get(extension)


def _extension(name: str) -> str:
    stem, extension = os.path.splitext(name.lower())
    while extension in COMPRESSIONS:
        stem, extension = os.path.splitext(stem)
    return extension[1:]


def by_content(source: Source) -> str:
    """Never "python": nothing is run unless its name says that it is a program."""
    text, extension = source.text, _extension(source.name)
    head = _after(_COMMENTS, text)
    if extension == "f" and _FILE_LIST.search(text):
        return "systemverilog"
    if _DIMACS.search(text):
        return "dimacs"
    if _HARD_CLAUSE.search(text) and not _NO_CLAUSE.search(text):
        return "wcnf"
    if _SMTLIB.match(_after(_FOREIGN_COMMENTS, head)):
        return "smtlib"
    if _NNF.match(_after(_FOREIGN_COMMENTS, head)):
        return "nnf"
    if refusal := foreign.by_start(_after(_FOREIGN_COMMENTS, head)):
        raise InputError(refusal)
    for format, pattern in _STARTS.items():
        if re.match(pattern, head):
            if format == "uai" and extension == "lg":
                raise InputError(
                    "this is an LG file, whose logarithms are not read; save it as UAI"
                )
            if format == "flatzinc" and _ONLY_MINIZINC.search(re.sub("%.*", "", text)):
                return "minizinc"
            return format
    if _is_wcsp(head):
        return "wcsp"
    if refusal := foreign.by_extension(extension):
        raise InputError(refusal)
    if any(_is_table(text, delimiter) for delimiter in ",;\t"):
        return "csv"
    raise InputError(
        "cannot tell the file's format. Give it one of the extensions .cnf, .wcnf, .wcsp, .uai,"
        " .bif, .xml, .fzn, .mzn, .sv, .smt2, .uvl, .csv and .py, or name the format"
    )


def _after(comments: re.Pattern[str], text: str) -> str:
    """The head of a text, from its first word that is in no comment."""
    match = comments.match(text)
    start = match.end() if match else 0
    return text[start : start + _HEAD]


def _is_wcsp(head: str) -> bool:
    """A name and four numbers on one line, and then domain sizes that agree with them."""
    text = re.sub(r"(?<!\S)#.*", "", head)
    # A first word that is a number could as well be a clause that has lost its header.
    if not re.match(r"(?m)(?!-?[0-9]+\s.*\s0$)\S+([ \t]+[0-9]+){4}([ \t][ \t0-9-]*)?$", text):
        return False
    _, count, largest, _, _, *rest = text.split()
    if max(len(count), len(largest)) > 18:
        return False
    # The head of a long file may end among the sizes.
    due = min(int(count), len(rest) - 1) if len(head) == _HEAD else int(count)
    sizes = [abs(int(word)) for word in rest[:due] if re.fullmatch("-?[0-9]{1,18}", word)]
    return len(sizes) == due and all(0 < size <= int(largest) for size in sizes)


def _is_table(text: str, delimiter: str) -> bool:
    """Most rows have the same number of cells, two or more, and are no sentences or statements."""
    lines = text[:_HEAD].split("\n")[: -1 if len(text) > _HEAD else None]
    try:
        rows = [
            [cell.strip() for cell in row if cell.strip()]
            for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        ]
    except csv.Error:
        return False
    rows = [row for row in rows if row]
    full = [row for row in rows if len(row) == len(rows[-1]) > 1]
    if len(full) < max(2, len(rows) / 2):
        return False
    return not all(row[-1].endswith((".", ";", "{", ":")) for row in full)
