"""Well-known formats that are not read, so that a refusal can say what the file is."""

import re

_CNF = "convert it to DIMACS CNF"
_BIF = "save the network as BIF"

# A format's name, its extensions, the pattern of its first statement, and what to do instead.
_FORMATS = [
    ("an AIGER circuit", "aag aig", r"a[ai]g([ \t]+[0-9]+){5,9}[ \t]*$", _CNF),
    ("a BLIF circuit", "blif", r"\.(model|inputs)\s", _CNF),
    ("an ISCAS bench circuit", "bench", r"INPUT\(\S+\)[ \t]*$", _CNF),
    ("BTOR2", "btor btor2", r"[0-9]+\s+sort\s+bitvec\s", _CNF),
    ("an SDD or its vtree", "sdd vtree", r"(sdd|vtree)[ \t]+[0-9]+[ \t]*$", "read its CNF instead"),
    ("a DIMACS graph", "col clq", r"p\s+(edges?|col|tw|sp)\s+[0-9]+\s+[0-9]", ""),
    ("pseudo-Boolean OPB", "opb wbo", r"\*\s*#variable=|(min:\s*)?[-+]?[0-9]+\s+~?x[0-9]+\s", _CNF),
    ("an MPS program", "mps", r"(NAME\b.*\s+)?ROWS\s+[NLGE]\s", ""),
    ("an LP program", "lp", r"(?i:(minimi[sz]e|maximi[sz]e)\s[^;]*^\s*subject to\b)", ""),
    ("a Hugin network", "net", r"net\s*\{", _BIF),
    ("a Netica network", "dne dnet", r"bnet\s+\w+\s*\{", _BIF),
    ("a GeNIe network", "dsl xdsl", r"net\s+\w+\s*\{", _BIF),
    ("MiniZinc data", "dzn", r"(?!)", "give it as data, with its .mzn model"),
    ("JSON", "json cfn", r'(\[\s*)?\{\s*"', ""),
]
_XML_ROOTS = {
    "BIF": ("an XMLBIF network", _BIF),
    "smile": ("a GeNIe network", _BIF),
    "ANALYSISNOTEBOOK": ("an XBN network", _BIF),
    "feature_model": ("a SPLOT feature model", _CNF),
}


def by_start(text: str) -> str | None:
    """The refusal for a text, without its leading comments, that starts as such a format does."""
    for name, _, start, advice in _FORMATS:
        if re.match(start, text, re.MULTILINE):
            return _refusal(name, advice)
    return None


def by_extension(extension: str) -> str | None:
    for name, extensions, _, advice in _FORMATS:
        if extension in extensions.split():
            return _refusal(f"by its extension {name}", advice)
    return None


def by_xml_root(tag: str) -> str | None:
    return _refusal(*_XML_ROOTS[tag]) if tag in _XML_ROOTS else None


def _refusal(name: str, advice: str) -> str:
    return f"this is {name}, a format that jaxcsp does not read" + (f"; {advice}" if advice else "")
