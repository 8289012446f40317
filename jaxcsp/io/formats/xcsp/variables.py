"""XCSP3's variables and arrays, and the shorthand that refers to them, such as `x[2..4][]`."""

import math
import re
from itertools import product

import numpy as np

from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats import limits, numbers
from jaxcsp.io.formats.xcsp import values
from jaxcsp.io.formats.xml_tree import Element
from jaxcsp.model import Domain, Expr, Model, Variable, functions
from jaxcsp.model.expression import constant, flatten

_NAME = r"[^\W\d][\w.'-]*"
_REFERENCE = re.compile(rf"({_NAME})((?:\[[^][]*\])+)")
_REPEATED = re.compile(r"([-+]?[0-9]+(?:\.\.[-+]?[0-9]+)?)x([0-9]+)")

Values = Domain | tuple[str, ...]


class Variables:
    """Declares variables in a model, and turns words into integer expressions.

    A symbol stands for a number of its own, the same in every domain that has it.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.symbols: dict[str, int] = {}
        self._terms: dict[str, Expr] = {}
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._declarations: dict[str, Element] = {}

    def declare(self, element: Element, place: str) -> None:
        name = element["id"]
        if not re.fullmatch(_NAME, name):
            raise InputError(f"{shown(name)} cannot be a variable's name")
        template = element
        if element.get("as"):
            if element["as"] not in self._declarations or element.text.strip():
                raise InputError(f"{name} needs either a domain, or `as` with an earlier variable")
            template = self._declarations[element["as"]]
        self._declarations[name] = template
        kind = template.get("type", "integer")
        if kind not in ("integer", "symbolic"):
            raise InputError(f"variables of type {shown(kind)} are not supported")
        shape = _shape(element["size"]) if element.tag == "array" else ()
        limits.check(len(self.model.scalars) + math.prod(shape), limits.VARIABLES, "variables")
        if shape:
            self._shapes[name] = shape
        domains = self._domains(name, template, shape, symbolic=kind == "symbolic")
        if kind == "symbolic":
            self._declare_symbolic(name, domains, shape, place)
            return
        # A cell that has no domain does not exist. It reads as 0, and adds no solutions.
        declared = self.model.integers(name, [0 if d is None else d for d in domains], shape)
        for variable, domain in zip(flatten(declared), domains, strict=True):
            if domain is not None:
                self._terms[variable.name] = variable

    def _domains(
        self, name: str, element: Element, shape: tuple[int, ...], symbolic: bool
    ) -> list[Values | None]:
        def parsed(text: str) -> Values:
            if not text.strip():
                raise InputError(f"{name} has an empty domain")
            return tuple(dict.fromkeys(text.split())) if symbolic else values.domain(text)

        if not element.children or not shape:
            return [parsed(element.text)] * math.prod(shape)
        element.allow(["domain"])
        given: dict[tuple[int, ...], Values] = {}
        others = None
        for part in element.children:
            domain = parsed(part.text)
            for word in part["for"].split():
                if word == "others":
                    others = domain
                    continue
                match = _REFERENCE.fullmatch(word)
                if not match or match[1] != element["id"]:
                    raise InputError(f"{shown(word)} is not part of {name}", line=part.line)
                for at in product(*_axes(word, match[2], shape)):
                    if given.setdefault(at, domain) != domain:
                        raise InputError(f"{word} is given two domains", line=part.line)
        return [given.get(at, others) for at in np.ndindex(shape)]

    def _declare_symbolic(
        self, name: str, domains: list[Values | None], shape: tuple[int, ...], place: str
    ) -> None:
        labels = tuple(dict.fromkeys(s for domain in dict.fromkeys(domains) for s in domain or ()))
        for label in map(str, labels):
            if not re.fullmatch(_NAME, label):
                raise InputError(f"{shown(label)} cannot be a symbol")
        limits.spend(len(labels) * len(domains))
        codes = {label: self.symbols.setdefault(str(label), len(self.symbols)) for label in labels}
        variable: Variable
        for variable, domain in zip(
            flatten(self.model.enum(name, labels, shape)), domains, strict=True
        ):
            if domain != labels:
                self.model.require(variable.inside(domain or labels[0]), place)
            if domain is not None:
                self._terms[variable.name] = functions.lookup(variable, codes, default=0)

    def words(self, text: str) -> list[str]:
        """The items of a list, one word each. An expression keeps its spaces."""
        found: list[str] = []
        pieces, depth = [], 0
        for piece in text.split():
            pieces.append(piece)
            depth += piece.count("(") - piece.count(")")
            if depth <= 0:
                word, pieces = " ".join(pieces), []
                found += [word] if word in self._terms else self._expanded(word)
        return found + pieces

    def _expanded(self, word: str) -> list[str]:
        if repeated := _REPEATED.fullmatch(word):
            limits.spend(numbers.integer(repeated[2]))
            return [repeated[1]] * int(repeated[2])
        match = _REFERENCE.fullmatch(word)
        if not match:
            return [word]
        axes = self._axes(word, match)
        names = [match[1] + "".join(f"[{i}]" for i in at) for at in product(*axes)]
        if "[]" in word or ".." in word:
            return [name for name in names if name in self._terms]
        return names

    def _axes(self, word: str, match: re.Match[str]) -> list[range]:
        if match[1] not in self._shapes:
            raise InputError(f"there is no array named {shown(match[1])}")
        return _axes(word, match[2], self._shapes[match[1]])

    def resolve(self, word: str) -> list[Expr]:
        """What a word stands for: variables, an integer, a range of them or a symbol."""
        if word in self._terms:
            if word in self.symbols:
                raise InputError(f"{shown(word)} is both a variable and a symbol")
            return [self._terms[word]]
        if word in self.symbols:
            return [constant(self.symbols[word])]
        if (words := self._expanded(word)) != [word]:
            return [term for each in words for term in self.resolve(each)]
        if word[0] in "+-0123456789":
            lo, hi = values.interval(word)
            limits.spend(max(hi - lo, 0))
            return [constant(value) for value in range(lo, hi + 1)]
        if word in ("true", "false"):
            return [constant(word == "true")]
        if word[0] == "%":
            raise InputError(f"the parameter {shown(word)} is outside a <group> or a <slide>")
        raise InputError(f"there is no variable or symbol named {shown(word)}")

    def matrix(self, word: str) -> list[list[Expr]]:
        """The rows of a reference that leaves two axes free, such as `x[][]`."""
        match = _REFERENCE.fullmatch(word)
        indexes = match[2][1:-1].split("][") if match else []
        free = [at for at, index in enumerate(indexes) if not index or ".." in index]
        if not match or len(free) != 2:
            raise InputError(f"expected a matrix such as x[][], found {shown(word)}")
        height, width = (len(self._axes(word, match)[at]) for at in free)
        cells = self.resolve(word)
        if len(cells) != height * width:
            raise InputError(f"some cells of the matrix {word} have no domain")
        return [cells[row * width : (row + 1) * width] for row in range(height)]


def _shape(size: str) -> tuple[int, ...]:
    if not re.fullmatch(r"(\s*\[\s*0*[1-9][0-9]*\s*\])+", size):
        raise InputError(f"expected an array's size such as [3][4], found {shown(size)}")
    limits.check(size.count("["), limits.AXES, "dimensions in an array")
    return tuple(map(numbers.integer, re.findall(r"[0-9]+", size)))


def _axes(word: str, brackets: str, shape: tuple[int, ...]) -> list[range]:
    indexes = brackets[1:-1].split("][")
    if len(indexes) != len(shape):
        raise InputError(f"{shown(word)} needs {len(shape)} indexes")
    axes = []
    for index, length in zip(indexes, shape, strict=True):
        lo, hi = values.interval(index) if index else (0, length - 1)
        if not 0 <= lo <= hi < length:
            raise InputError(f"{shown(word)} is outside its array, whose size is {list(shape)}")
        axes.append(range(lo, hi + 1))
    limits.spend(math.prod(map(len, axes)))
    return axes
