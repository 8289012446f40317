"""Declarations, definitions and assertions, as a model's variables and rules."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from jaxcsp.errors import InputError
from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats import limits
from jaxcsp.io.formats.smtlib import arrays, operators
from jaxcsp.io.formats.smtlib.arrays import Cells, Value, sort_of
from jaxcsp.io.formats.smtlib.syntax import Form, Tree, brief, numeral, symbol
from jaxcsp.io.formats.smtlib.values import Sort, Steps, Vector, checked, unwound
from jaxcsp.model import Expr, Model, Variable

MOST_CALLS = limits.TERMS // 100
"""Of defined functions, each with other operands, since a few lines can ask for any number."""

_LITERAL = re.compile(r"#x[0-9a-fA-F]+|#b[01]+")
_SORTS = "only Bool, bit-vectors and arrays of them are read"

Scope = dict[str, list[Value]]
"""What `let` and parameters bind to each name, innermost last."""


@dataclass(eq=False)
class _Function:
    parameters: dict[str, Sort]
    sort: Sort
    body: Tree
    results: dict[tuple[Value, ...], Value] = field(default_factory=dict)
    is_open: bool = False


class Script:
    """`finish` has to follow the last rule."""

    def __init__(
        self, model: Model, is_lenient: bool = False, lengths: Mapping[str, int] | None = None
    ) -> None:
        """If it is lenient, a single bit will do as a condition, and no array is taken whole.

        `lengths` names large arrays of which only so many first cells can be read.
        """
        self._lengths = lengths or {}
        self._model, self._is_lenient = model, is_lenient
        self.symbols: dict[str, Value] = {"true": True, "false": False}
        self._sorts: dict[str, tuple[list[str], Tree]] = {}
        self._variables: dict[int, Variable] = {}
        self.arrays: list[Cells] = []
        self._calls = 0

    def run(self, form: Form, place: str = "") -> None:
        """Carry out a command that declares, defines or asserts. Its rules are named `place`."""
        match form:
            case ["declare-const", name, sort] | ["declare-fun", name, [], sort]:
                self.declare(symbol(name), self.sort(sort))
            case ["declare-fun", name, [*_], _]:
                raise InputError(f"{brief(name)} has arguments, and only constants are read")
            case ["define-const", name, sort, body] | ["define-fun", name, [], sort, body]:
                self._define(name, _of_sort(self.value(body), self.sort(sort), brief(name)))
            case ["define-fun", name, [*parameters], sort, body]:
                sorts = {x: self.sort(each) for x, each in _pairs(parameters, "parameter").items()}
                self._define(name, _Function(sorts, self.sort(sort), body))
            case ["define-sort", name, [*parameters], body]:
                if symbol(name) in self._sorts or name == "Bool":
                    raise InputError(f"the sort {name} is defined twice")
                self._sorts[name] = list(map(symbol, parameters)), body
            case ["assert", term]:
                label = _label(term)
                self.require(term, f"{label.strip('|')} ({place})" if label else place)
            case _:
                raise InputError(f"{brief(form)} is not a command that jaxcsp reads")

    def _define(self, name: Tree, value: Value) -> None:
        if symbol(name) in self.symbols:
            raise InputError(f"{name} is declared twice")
        self.symbols[symbol(name)] = value

    def bind(self, name: str, number: int, width: int) -> None:
        self._define(name, Vector(number, width))

    def declare(self, name: str, sort: Sort, signed: bool = False) -> None:
        plain, width = name.strip("|"), sort.width
        signed = signed and width > 1

        def declared(name: str, shape: list[int] | None = None) -> list[Value]:
            limits.check(len(self._model.scalars), limits.VARIABLES, "variables")
            model = self._model
            made = model.bits(name, width, signed, shape) if width else model.boolean(name, shape)
            variables = list(np.asarray(made).flat) if shape else [made]
            values = [Vector(x, width) if width else x for x in variables]
            self._variables |= zip(map(id, values), variables, strict=True)
            return values

        if name in self.symbols:
            raise InputError(f"{name} is declared twice")
        if not sort.indices:
            return self._define(name, declared(plain)[0])
        self.arrays.append(cells := Cells(plain, sort, lambda name: declared(name)[0]))
        is_small = sum(sort.indices) <= arrays.SMALL and not self._is_lenient
        if is_small or plain in self._lengths:
            shape = [1 << width for width in sort.indices] if is_small else [self._lengths[plain]]
            cells.known = dict(zip(np.ndindex(*shape), declared(plain, shape), strict=True))
            cells.is_whole = True
        return self._define(name, arrays.Declared(sort, cells))

    def variable(self, term: Tree) -> Variable:
        """The one that stands for a declared constant or cell."""
        return self.variable_of(self.value(term))

    def variable_of(self, value: Value) -> Variable:
        return self._variables[id(value)]

    def constant(self, term: Tree) -> int:
        value = self.value(term)
        if not isinstance(value, Vector) or isinstance(value.raw, Expr):
            raise InputError(f"{brief(term)} is not a constant bit-vector")
        return int(value.raw)

    def require(self, term: Tree, name: str) -> None:
        """Each side of a conjunction is a rule, so that unrelated variables stay apart."""
        self._require(_of_sort(self._as_truth(self.value(term)), operators.BOOL, "a rule"), name)

    def _require(self, test: bv.Truth, name: str) -> None:
        stack, seen = [test], set()
        while stack:
            if (test := stack.pop()) is True or id(test) in seen:
                continue
            seen.add(id(test))
            if isinstance(test, Expr) and test.op == "and":
                stack += reversed(test.args)
            else:
                self._model.require(test, name)

    def finish(self) -> None:
        for cells in self.arrays:
            self._require(cells.consistency(), f"the reads of {cells.name}")

    def _as_truth(self, value: Value) -> Value:
        is_bit = self._is_lenient and isinstance(value, Vector) and value.width == 1
        return value.raw if is_bit else value

    def sort(self, tree: Tree) -> Sort:
        return unwound(self._sort(tree, {}, ()))

    def _sort(self, tree: Tree, given: Mapping[str, Sort], within: tuple[str, ...]) -> Steps[Sort]:
        self._count_a_call()
        match tree:
            case str() if tree in given:
                return given[tree]
            case "Bool":
                return operators.BOOL
            case ["_", "BitVec", width]:
                return Sort(checked(numeral(width)))
            case ["Array", index, cell]:
                index, cell = (
                    (yield self._sort(index, given, within)),
                    (yield self._sort(cell, given, within)),
                )
                if index.indices or not index.width:
                    raise InputError(f"an array's index must be a bit-vector, not {index}")
                limits.check(len(cell.indices) + 1, limits.AXES, "dimensions of an array")
                return Sort(cell.width, (index.width, *cell.indices))
        name, *operands = [tree] if isinstance(tree, str) or not tree else tree
        if not isinstance(name, str) or name not in self._sorts or name in within:
            raise InputError(f"the sort {brief(tree)} is not supported: {_SORTS}")
        parameters, body = self._sorts[name]
        if len(operands) != len(parameters):
            raise InputError(f"the sort {name} takes {len(parameters)} sorts, not {len(operands)}")
        own = {}
        for parameter, operand in zip(parameters, operands, strict=True):
            own[parameter] = yield self._sort(operand, given, within)
        sort: Sort = yield self._sort(body, own, (*within, name))
        return sort

    def _count_a_call(self) -> None:
        self._calls += 1
        limits.check(self._calls, MOST_CALLS + 4 * len(self.symbols), "uses of definitions")

    def value(self, term: Tree) -> Value:
        return unwound(self._value(term, {}))

    def _atom(self, atom: str, scope: Scope) -> Value:
        if scope.get(atom):
            return scope[atom][-1]
        if atom in self.symbols and not isinstance(self.symbols[atom], _Function):
            return self.symbols[atom]
        if _LITERAL.fullmatch(atom):
            bits = 4 if atom[1] == "x" else 1
            return Vector(int(atom[2:], 1 << bits), bits * (len(atom) - 2))
        if atom[0] in '0123456789"':
            raise InputError(f"{brief(atom)} is no bit-vector: {_SORTS}. Write (_ bv5 8) or #x05")
        known = "needs operands" if atom in self.symbols else "is not declared"
        raise InputError(f"{brief(atom)} {known}")

    def _value(self, term: Tree, scope: Scope) -> Steps[Value]:
        if isinstance(term, str):
            return self._atom(term, scope)
        try:
            match term:
                case ["let", [*bindings], body]:
                    bound = {}
                    for name, each in _pairs(bindings, "binding").items():
                        bound[name] = yield self._value(each, scope)
                    for name, value in bound.items():
                        scope.setdefault(name, []).append(value)
                    value = yield self._value(body, scope)
                    for name in bound:
                        scope[name].pop()
                    return value
                case ["!", body, *_]:
                    value = yield self._value(body, scope)
                    if label := _label(term):
                        self._define(label, value)
                    return value
                case ["_", str(name), width] if name.startswith("bv"):
                    return Vector(numeral(name[2:]), numeral(width))
                case ["as", body, sort]:
                    return _of_sort((yield self._value(body, scope)), self.sort(sort), brief(body))
                case ["forall" | "exists" | "lambda" | "match" | "let" | "_" | "as", *_] | []:
                    raise InputError(f"{brief(term)} is not a term of QF_ABV")
            head, operands = term[0], []
            for each in term[1:]:
                is_atom = isinstance(each, str)
                operands.append(
                    self._atom(each, scope) if is_atom else (yield self._value(each, scope))
                )
            if isinstance(head, str) and isinstance(function := self.symbols.get(head), _Function):
                return (yield self._called(head, function, tuple(operands)))
            return self._applied(head, operands)
        except InputError as error:
            raise InputError(error.cause, line=error.line or getattr(term, "line", None)) from None

    def _called(self, name: str, function: _Function, operands: tuple[Value, ...]) -> Steps[Value]:
        key = tuple(map(id, operands))
        if key not in function.results:
            if [sort_of(x) for x in operands] != list(function.parameters.values()):
                wanted = ", ".join(map(str, function.parameters.values()))
                raise InputError(f"{name} takes {wanted}")
            if function.is_open:
                raise InputError(f"{name} is defined by itself")
            self._count_a_call()
            function.is_open = True
            scope = {x: [each] for x, each in zip(function.parameters, operands, strict=True)}
            value = _of_sort((yield self._value(function.body, scope)), function.sort, name)
            function.is_open = False
            function.results[key] = value, operands  # which keeps their ids from being used again
        return function.results[key][0]

    def _applied(self, head: Tree, operands: list[Value]) -> Value:
        match head:
            case "=>":
                return operators.applied(head, list(map(self._as_truth, operands)))
            case str():
                return operators.applied(head, operands)
            case ["_", str(name), *indices]:
                return operators.indexed(name, list(map(numeral, indices)), operands)
            case ["as", "const", tree] if len(operands) == 1 and (sort := self.sort(tree)).indices:
                cell = _of_sort(operands[0], Sort(sort.width, sort.indices[1:]), "a cell")
                return arrays.Constant(sort, cell)
        raise InputError(f"{brief(head)} is no operator of QF_ABV")


def _of_sort(value: Value, sort: Sort, what: str) -> Value:
    if sort_of(value) != sort:
        raise InputError(f"{what} has to be {sort}, and is {sort_of(value)}")
    return value


def _pairs(trees: list[Tree], what: str) -> dict[str, Tree]:
    pairs = {}
    for tree in trees:
        if isinstance(tree, str) or len(tree) != 2 or symbol(tree[0]) in pairs:
            raise InputError(f"a {what} is a new name and one more item, and {brief(tree)} is not")
        pairs[tree[0]] = tree[1]
    return pairs


def _label(term: Tree) -> str | None:
    if isinstance(term, Form) and term[:1] == ["!"] and ":named" in term[2:-1]:
        return symbol(term[term.index(":named", 2) + 1])
    return None
