"""What one UVL file says, before any name is looked up."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats.uvl import lines
from jaxcsp.io.formats.uvl.formulas import Formula, formula, number
from jaxcsp.io.formats.uvl.lines import Line, Words

Attributes = dict[str, Fraction | None]
"""None stands for a value that is not a number. Nested attributes have dotted names."""

_SECTIONS = ("namespace", "include", "imports", "features", "constraints")
_GROUPS = ("mandatory", "optional", "or", "alternative")
_TYPES = ("Boolean", "Integer", "Real", "String")
_LEVELS = ("Boolean", "Arithmetic", "Type", "SAT", "SMT")
_TAB_STOPS = (8, 4, 2)


@dataclass
class Node:
    """A feature, as it is written."""

    reference: tuple[str, ...]
    line: int
    attributes: Attributes = field(default_factory=dict)
    groups: "list[Branch]" = field(default_factory=list)


@dataclass
class Branch:
    """A group, as it is written."""

    children: list[Node]
    least: int
    most: int
    line: int


@dataclass
class Import:
    path: tuple[str, ...]
    line: int


@dataclass
class File:
    root: Node | None = None
    imports: dict[str, Import] = field(default_factory=dict)
    """By the prefix that its features have here."""
    constraints: list[tuple[int, Formula]] = field(default_factory=list)


def parse(text: str) -> File:
    """Where tabs and spaces are mixed, every usual tab stop that makes sense has to agree."""
    flat = lines.split(text)
    is_mixed = len({blank for line in flat for blank in line.indent}) > 1
    files, errors = [], []
    for tab in _TAB_STOPS if is_mixed else _TAB_STOPS[:1]:
        try:
            files.append(_file(lines.nested(flat, tab)))
        except InputError as error:
            errors.append(error)
    if not files:
        raise max(errors, key=lambda error: error.line or 0)
    if any(file != files[0] for file in files[1:]):
        first = next(line.indent[0] for line in flat if line.indent)
        raise next(line for line in flat if line.indent.strip(first)).error(
            "tabs and spaces are mixed, and the tree depends on how wide a tab is; use one kind"
        )
    return files[0]


def _file(sections: list[Line]) -> File:
    file, seen = File(), set()
    for section in sections:
        words = Words(section)
        if words.peek() not in _SECTIONS:
            raise words.unexpected(f"an indented line, or one of {', '.join(_SECTIONS)}")
        if (kind := words.take()) in seen:
            raise section.error(f"there is a `{kind}` section already")
        seen.add(kind)
        if kind == "namespace":
            _leaf(section)
            words.reference()
        words.end()
        for line in section.below:
            if kind == "features":
                if file.root is not None:
                    raise line.error("a feature model has one root feature; indent this line more")
                file.root = _feature(line, file)
            else:
                _statement(kind, _leaf(line), file)
    return file


def _leaf(line: Line) -> Words:
    if line.below:
        raise line.below[0].error(
            "this line is indented too far; to continue the one above, put both in brackets"
        )
    return Words(line)


def _statement(section: str, words: Words, file: File) -> None:
    line = words.line
    if section == "include":  # A level only permits. What is not supported is refused where used.
        if words.peek() not in _LEVELS:
            raise words.unexpected("a language level: Boolean, Arithmetic or Type")
        return
    if section == "constraints":
        file.constraints.append((line.number, formula(words)))
    else:
        path = words.reference()
        prefix = ".".join(words.reference() if words.skip("as") else path)
        if prefix in file.imports:
            raise line.error(f"line {file.imports[prefix].line} imports {shown(prefix)} already")
        file.imports[prefix] = Import(path, line.number)
    words.end()


def _feature(line: Line, file: File) -> Node:
    words = Words(line)
    if words.peek() in (*_GROUPS, "["):
        raise line.error("expected a feature, found a group; check the indentation")
    is_typed = words.peek() in _TYPES and lines.NAME.fullmatch(words.peek(1))
    if is_typed and (kind := words.take()) != "Boolean":
        raise line.error(f"{kind} features are not supported: each feature is one Boolean")
    node = Node(words.reference(), line.number)
    if words.skip("cardinality") and _cardinality(words, 2) != (1, 1):
        raise line.error("feature cardinalities are not supported; write out each instance")
    if words.peek() == "{":
        _attributes(words, node.attributes, file)
    elif words.peek():
        raise line.error(
            f"{shown(words.peek())} follows the feature's name; if it is part of the name, put"
            " the name in double quotes"
        )
    words.end()
    node.groups = [_group(below, file) for below in line.below]
    return node


def _group(line: Line, file: File) -> Branch:
    words, size = Words(line), len(line.below)
    if words.peek() == "[":
        least, most = _cardinality(words, size)
    elif words.peek() in _GROUPS:
        bounds = (size, size), (0, size), (1, size), (1, 1)
        least, most = bounds[_GROUPS.index(words.take())]
    else:
        raise words.unexpected(f"a group ({', '.join(_GROUPS)} or [n..m])")
    words.end()
    if not size:
        raise line.error("the group has no features indented below it")
    return Branch([_feature(below, file) for below in line.below], least, most, line.number)


def _cardinality(words: Words, unbounded: int) -> tuple[int, int]:
    words.expect("[")
    least = most = _natural(words)
    if words.skip(".."):
        most = max(least, unbounded) if words.skip("*") else _natural(words)
    words.expect("]")
    if least > most:
        raise words.line.error(f"the cardinality [{least}..{most}] is empty")
    return least, most


def _natural(words: Words) -> int:
    if not words.peek().isdigit():
        raise words.unexpected("a whole number")
    return int(number(words))


def _items(words: Words, opening: str, closing: str) -> Iterator[None]:
    """Stop at each item of a list in brackets, for the caller to take it."""
    words.expect(opening)
    while not words.skip(closing):
        yield
        if words.peek() != closing:
            words.expect(",")


def _attributes(words: Words, found: Attributes, file: File, prefix: str = "") -> None:
    for _ in _items(words, "{", "}"):
        if words.skip("constraint"):
            file.constraints.append((words.line.number, formula(words)))
        elif words.skip("constraints"):
            file.constraints += [
                (words.line.number, formula(words)) for _ in _items(words, "[", "]")
            ]
        else:
            key = prefix + words.name()
            value = None if words.peek() in (",", "}") else _value(words, found, file, key)
            if found.setdefault(key, value) != value:
                raise words.line.error(f"the attribute {shown(key)} has two values")


def _value(words: Words, found: Attributes, file: File, key: str) -> Fraction | None:
    word = words.peek()
    if word == "{":
        _attributes(words, found, file, key + ".")
    elif word == "[":
        for _ in _items(words, "[", "]"):
            _value(words, {}, file, key)
    elif word in ("true", "false") or word.startswith(("'", '"')):
        words.take()
    elif word == "-" or lines.NUMBER.fullmatch(word):
        return number(words)
    else:
        raise words.unexpected(f"a value of {shown(key)}")
    return None
