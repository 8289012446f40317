"""The parts of one XCSP3 constraint, with a template's parameters filled in."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats import constraints, limits, numbers
from jaxcsp.io.formats.xcsp import intension, values
from jaxcsp.io.formats.xcsp.variables import Variables
from jaxcsp.io.formats.xml_tree import Element
from jaxcsp.model import Expr
from jaxcsp.model.expression import node

Test = Callable[[Expr], Expr]

_PARAMETER = re.compile(r"%([0-9]{1,9}|\.\.\.)")
_CONDITION = re.compile(r"\(\s*(\w+)\s*,(.*)\)", re.DOTALL)


@dataclass(frozen=True)
class Template:
    """A constraint with parameters: `arity` numbered ones, and the rest if it has `%...`."""

    element: Element
    arity: int
    has_rest: bool

    @staticmethod
    def of(element: Element) -> "Template":
        found = {
            name
            for part in element.descendants()
            for text in part.content
            if isinstance(text, str)
            for name in _PARAMETER.findall(text)
        }
        return Template(element, max(map(int, found - {"..."}), default=-1) + 1, "..." in found)

    def filled(self, variables: Variables, arguments: Sequence[str]) -> "Part":
        if len(arguments) < self.arity or (len(arguments) > self.arity and not self.has_rest):
            raise InputError(f"the template takes {self.arity} arguments, not {len(arguments)}")
        return Part(self.element, variables, arguments, self.arity)


@dataclass(frozen=True)
class Part:
    """An element, read as whatever its place calls for. `part["list"]` is a child."""

    element: Element
    variables: Variables
    arguments: Sequence[str] | None = None
    arity: int = 0

    def __contains__(self, tag: str) -> bool:
        return bool(self.element.all(tag))

    def __getitem__(self, tag: str) -> "Part":
        # A constraint with a single part may leave out that part's tags.
        if tag in ("list", "function") and not self.element.children:
            return self
        return replace(self, element=self.element.child(tag))

    def all(self, tag: str) -> "list[Part]":
        return [replace(self, element=child) for child in self.element.all(tag)]

    def allow(self, *tags: str) -> None:
        if self.element.children:
            self.element.allow(tags)

    def flag(self, attribute: str, default: bool = False) -> bool:
        value = self.element.get(attribute, str(default).lower())
        if value not in ("true", "false"):
            raise InputError(f"{attribute} is true or false, not {shown(value)}")
        return value == "true"

    def number(self, attribute: str, default: int = 0) -> int:
        return numbers.integer(
            self.element.get(attribute, str(default)), f"a number for {attribute}"
        )

    def remembered(self, key: Any, work: Callable[[], Any]) -> Any:
        """`work()`, done once for all the uses of a template unless parameters bear on it."""
        memo = self.element.memo
        if key in memo:
            return memo[key]
        return work() if "%" in self.element.text else memo.setdefault(key, work())

    @property
    def text(self) -> str:
        text, arguments = self.element.text, self.arguments
        if arguments is None:
            return text.strip()

        def argument(match: re.Match[str]) -> str:
            words = arguments[self.arity :] if match[1] == "..." else [arguments[int(match[1])]]
            filling = " ".join(words)
            limits.spend(len(filling) // 8)
            return filling

        if self.element.memo.setdefault("first use", arguments) is not arguments:
            limits.spend(len(text) // 4)
        return _PARAMETER.sub(argument, text).strip()

    def terms(self) -> list[Expr]:
        return intension.parse(self.text, self.variables.resolve)

    def optional_terms(self, tag: str) -> list[Expr]:
        return self[tag].terms() if tag in self else []

    def term(self) -> Expr:
        return intension.parse_one(self.text, self.variables.resolve)

    def integers(self) -> list[int]:
        return [self._integer(term) for term in self.terms()]

    def _integer(self, term: Expr) -> int:
        if term.op != "constant":
            raise InputError(f"<{self.element.tag}> takes integers, and {term} is not one")
        return int(term.data)

    def tuple_text(self) -> str:
        """`(a,b)(c,d)` as `a b|c d`."""
        text = self.text
        inner = re.sub(r"\)\s*\(", "|", text[1:-1])
        if text and (text[0] + text[-1] != "()" or "(" in inner or ")" in inner or "|" in text):
            raise InputError(f"<{self.element.tag}> takes tuples such as (1,2)(3,4)")
        return inner.replace(",", " ")

    def rows(self) -> list[list[Expr]]:
        """A matrix: tuples, or a reference such as `x[][]`."""
        if self.text and not self.text.startswith("("):
            return self.variables.matrix(self.text)
        texts = self.tuple_text().split("|") if self.text else []
        rows = [intension.parse(text, self.variables.resolve) for text in texts]
        if len(set(map(len, rows))) > 1:
            raise InputError(f"the tuples in <{self.element.tag}> must be equally long")
        return rows

    def transitions(self) -> list[tuple[str, int, str]]:
        triples = [text.split() for text in self.tuple_text().split("|") if text]
        if any(len(triple) != 3 for triple in triples):
            raise InputError("a transition is a state, a value and a state, as in (a,0,b)")
        return [
            (state, self._integer(symbol), target)
            for state, word, target in triples
            for symbol in self.variables.resolve(word)
        ]

    def tests(self) -> list[Test]:
        """For each value, variable or range in a list, the test that a number matches it."""
        return [
            self._test("in" if ".." in word else "eq", word)
            for word in self.variables.words(self.text)
        ]

    def condition(self, operators: Sequence[str] = ()) -> Test:
        """The test that `(le,10)` or `(in,1..5)` stands for."""
        match = _CONDITION.fullmatch(self.text)
        if not match:
            raise InputError(f"expected a condition such as (le,10), found {shown(self.text)}")
        if operators and match[1] not in operators:
            raise InputError(f"the condition here can be {' or '.join(operators)}, not {match[1]}")
        return self._test(match[1], match[2].strip())

    def _test(self, op: str, operand: str) -> Test:
        if op in intension.COMPARISONS:
            other = intension.parse_one(operand, self.variables.resolve)
            return lambda value: intension.COMPARISONS[op](value, other)
        if op not in ("in", "notin"):
            raise InputError(f"the comparison {shown(op)} is not supported")
        listed = re.fullmatch(r"\{(.*)\}|set\((.*)\)", operand, re.DOTALL)
        if listed:
            choices = intension.parse(listed[1] or listed[2] or "", self.variables.resolve)
        else:
            domain = values.domain(operand)

        def test(value: Expr) -> Expr:
            found = (
                constraints.member(value, choices) if listed else node("inside", [value], domain)
            )
            return found if op == "in" else intension.outside(value, found)

        return test
