"""From a call's statements to its independent parts, each written with names of its own.

In a part's text `$0`, `$1`... are its unknowns, and `?0`, `?1`... its literals. A cell of an array
is an unknown like any other, unless the array is also used as a whole or at a variable index.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from jaxcsp._util.partition import Partition
from jaxcsp.errors import InputError
from jaxcsp.io.formats.smtlib.script import Script
from jaxcsp.io.formats.smtlib.syntax import Form, Tree, atoms, brief, forms, symbol, written
from jaxcsp.io.formats.smtlib.values import Sort
from jaxcsp.model import Model
from jaxcsp.simulator.templates import Outline

CELLS = "jaxcsp-cells"
"""The head of an array's value in a reply. A later phase asserts that value, word for word."""


class Unknown(NamedTuple):
    """A declared constant, or one cell of it."""

    name: str
    indices: tuple[int, ...] = ()

    def term(self, name: str, sort: Sort) -> str:
        for index, width in zip(self.indices, sort.indices, strict=False):
            name = f"(select {name} (_ bv{index} {width}))"
        return name


Token = str | int | Unknown
"""An integer stands for the call's literal of that number."""


@dataclass(eq=False)
class Part:
    rules: list[list[Token]] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    """For each rule: the name of its assertion, if it has one."""
    names: dict[Unknown, str] = field(default_factory=dict)
    slots: dict[int, str] = field(default_factory=dict)


class Statements:
    """Read from a text in which `?k` stands for `literals[k]`."""

    def __init__(self, text: str, literals: Sequence[str]) -> None:
        self._literals, self._script = literals, Script(Model())
        self.sorts: dict[str, Sort] = {}
        self.has_pins = False
        """Whether some unknown is simply set to a value, as by an earlier phase."""
        self.cells: dict[Unknown, None] = {}
        self.structural: set[int] = set()
        """The literals whose values were used in making the parts."""
        self._whole: set[str] = set()
        self._functions = ""
        self._rules: list[tuple[list[Token], str]] = []
        for form in forms(text):
            self._command(form)

    def _command(self, form: Form) -> None:
        match form:
            case ["set-option" | "set-logic" | "set-info", *_]:
                pass
            case ["declare-fun", name, [], sort] | ["declare-const", name, sort]:
                self.sorts[symbol(name)] = self._script.sort(sort)
            case ["define-fun", *_]:
                self._functions += (text := self._spelt_out(form))
                self._script.run(next(forms(text)))
            case ["assert", ["!", term, ":named", str(label)]]:
                self._rules += [(self._tokens(each), label) for each in self._conjuncts(term)]
            case ["assert", term]:
                self.has_pins |= term[0] == "=" and not self._is_true(term[1])
                self._rules += [(self._tokens(each), "") for each in self._conjuncts(term)]
            case _:
                raise InputError(f"{brief(form)} is no part of Verilator's dialogue")

    def _spelt_out(self, tree: Tree) -> str:
        """With the literals themselves, which therefore belong to the shape."""
        text = written(tree)
        for slot in sorted({int(x[1:]) for x in atoms(tree) if x[0] == "?"}, reverse=True):
            self.structural.add(slot)
            text = text.replace(f"?{slot}", self._literals[slot])
        return text

    def _literal(self, tree: Tree) -> str:
        """The same for a single literal, and nothing for any other term."""
        if not isinstance(tree, str) or tree[0] != "?":
            return ""
        self.structural.add(slot := int(tree[1:]))
        return self._literals[slot]

    def _is_true(self, tree: Tree) -> bool:
        return self._literal(tree) == "#b1"

    def _conjuncts(self, term: Tree) -> Iterator[Tree]:
        """Conditions, some of them as single bits. `foreach` makes one conjunction of all cells."""
        stack = [term]
        while stack:
            match tree := stack.pop():
                case ["and" | "bvand", *operands] | ["=", _, ["jaxcsp-cells", *operands]]:
                    stack += reversed(operands)
                case ["__Vbv" | "__Vbool", operand]:
                    stack.append(operand)
                case ["=", one, operand] if tree is term and self._is_true(one):
                    stack.append(operand)
                case ["=>", guard, body] if self._is_closed(guard):
                    inner = self._conjuncts(Form(["and", body]))
                    yield from (Form(["=>", guard, each]) for each in inner)
                case _:
                    yield tree

    def _is_closed(self, tree: Tree) -> bool:
        if isinstance(tree, str):
            return tree not in self.sorts
        return not any(atom in self.sorts for atom in atoms(tree))

    def unknown(self, tree: Tree) -> Unknown | None:
        """The constant or the cell that a term is, if it is one."""
        indices = []
        while isinstance(tree, Form) and len(tree) == 3 and tree[0] == "select":
            tree, index = tree[1:]
            indices.append(index)
        if not isinstance(tree, str) or tree not in self.sorts:
            return None
        if indices and not (
            len(indices) == len(self.sorts[tree].indices) and all(map(self._is_closed, indices))
        ):
            return None
        return Unknown(tree, tuple(map(self._index, reversed(indices))))

    def _index(self, tree: Tree) -> int:
        if (literal := self._literal(tree)).startswith("#x"):
            return int(literal[2:], 16)
        return self._script.constant(next(forms(f"({self._spelt_out(tree)})"))[0])

    def _tokens(self, term: Tree) -> list[Token]:
        tokens: list[Token] = []
        stack = [term]
        while stack:
            tree = stack.pop()
            if unknown := self.unknown(tree):
                tokens.append(unknown)
                if unknown.indices:
                    self.cells[unknown] = None
                elif self.sorts[unknown.name].indices:
                    self._whole.add(unknown.name)
            elif isinstance(tree, Form) and tree and isinstance(tree[0], str):
                # A member may have an operator's name, such as `select`.
                words = tree if tree[0] == "_" else tree[:1]
                tokens += ["(", *map(written, words)]
                stack += [")", *reversed(tree[len(words) :])]
            elif isinstance(tree, Form):
                stack += [")", *reversed(tree), "("]
            else:
                tokens.append(int(tree[1:]) if tree[0] == "?" else tree)
        return tokens

    def holder(self, unknown: Unknown) -> Unknown:
        """What a part has a name for: the unknown itself, or its whole array."""
        return Unknown(unknown.name) if unknown.name in self._whole else unknown

    def term(self, part: Part, unknown: Unknown) -> str:
        """An unknown in the words of its part."""
        name = part.names[holder := self.holder(unknown)]
        return name if holder == unknown else unknown.term(name, self.sorts[unknown.name])

    def parts(self) -> list[Part]:
        groups = Partition[Unknown]()
        one = cache(self.holder)  # A partition goes by identity.
        holders = [
            [one(self.holder(x)) for x in tokens if isinstance(x, Unknown)]
            for tokens, _ in self._rules
        ]
        for own in holders:
            groups.join(own)
        parts: dict[object, Part] = {}
        for at, ((tokens, label), own) in enumerate(zip(self._rules, holders, strict=True)):
            part = parts.setdefault(groups.join(own[:1]) if own else at, Part())
            part.rules.append(tokens)
            part.labels.append(label)
            for holder in own:
                part.names.setdefault(holder, f"${len(part.names)}")
            for slot in (x for x in tokens if isinstance(x, int)):
                part.slots.setdefault(slot, f"?{len(part.slots)}")
        self._rules = []
        return list(parts.values())

    def outline(self, part: Part) -> Outline:
        def word(token: Token) -> str:
            if isinstance(token, Unknown):
                return self.term(part, token)
            return part.slots[token] if isinstance(token, int) else token

        sorts = (
            Sort(self.sorts[x.name].width) if x.indices else self.sorts[x.name] for x in part.names
        )
        literals = (self._literals[slot] for slot in part.slots)
        return Outline(
            self._functions,
            tuple(" ".join(map(word, tokens)) for tokens in part.rules),
            tuple(sorts),
            tuple((16, 4 * len(x) - 8) if x[1] == "x" else (2, len(x) - 2) for x in literals),
        )
