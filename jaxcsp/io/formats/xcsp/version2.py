"""XCSP 2.1: relations, predicates, its four global constraints, and weighted instances."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from jaxcsp._util.arrays import exact_array
from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats import arithmetic, constraints, limits, numbers
from jaxcsp.io.formats.costs import Costs
from jaxcsp.io.formats.source import Source
from jaxcsp.io.formats.xcsp import intension, values
from jaxcsp.io.formats.xml_tree import Element
from jaxcsp.model import Expr, Model, functions
from jaxcsp.model.expression import condition, conjunction, constant

Apply = Callable[[Element, list[Expr]], None]
"""Adds a constraint, given its element and its scope."""

_SECTIONS = ("domains", "variables", "relations", "predicates", "functions", "constraints")


def read(source: Source, root: Element) -> Model:
    root.allow(["presentation", *_SECTIONS])
    for presentation in root.all("presentation"):
        if presentation.get("type", "CSP").upper() not in ("CSP", "WCSP"):
            source.line = presentation.line
            raise InputError(f"the problem type {shown(presentation['type'])} is not supported")
    return _Reader(source, root).read()


class _Reader:
    def __init__(self, source: Source, root: Element) -> None:
        self.source, self.root, self.model = source, root, Model()
        header = root.child("constraints") if root.find("constraints") else root
        source.line = header.line
        bound = header.get("maximalCost", "infinity")
        self.costs = Costs(self.model, source, None if bound == "infinity" else _cost(bound))
        if initial := _cost(header.get("initialCost", "0")):
            self.costs.add(constant(initial))

    def read(self) -> Model:
        domains: dict[str, Any] = {}
        for element in self._entries("domains"):
            _define(domains, element, values.domain(element.text))
            self._compare(element, "nbValues", domains[element["name"]].size)
        limits.check(len(self.root.child("variables").children), limits.VARIABLES, "variables")
        for element in self._entries("variables"):
            self.model.integer(element["name"], _defined(domains, element["domain"], "domain"))
        meanings: dict[str, Apply] = {}
        for element in self._entries("relations"):
            _define(meanings, element, self._relation(element))
        for section in ("predicates", "functions"):
            for element in self._entries(section):
                _define(meanings, element, self._formula(element))
        for element in self._entries("constraints"):
            element.allow(["parameters"])
            scope = [self.model[name] for name in element["scope"].split()]
            self._compare(element, "arity", len(scope))
            reference = element["reference"]
            if reference.lower().startswith("global:"):
                rule = _global(reference[7:], self._parameters(element), scope)
                self.model.require(rule, self.source.place)
            else:
                _defined(meanings, reference, "relation or predicate")(element, scope)
        self.costs.finish()
        return self.model

    def _entries(self, tag: str) -> Iterator[Element]:
        section = self.root.find(tag)
        if section is not None:
            self.source.line = section.line
            section.allow([tag[:-1]])
            self._compare(section, f"nb{tag.title()}", len(section.children))
            for element in section.children:
                self.source.line = element.line
                yield element

    def _compare(self, element: Element, attribute: str, found: int) -> None:
        promised = element.get(attribute, "?")
        if promised != "?" and numbers.integer(promised, f"a number for {attribute}") != found:
            self.source.notice(f"{attribute} is {promised}, but there are {shown(found)}")

    def _relation(self, element: Element) -> Apply:
        arity, semantics = numbers.integer(element["arity"], "an arity"), element["semantics"]
        if not 0 < arity <= limits.VARIABLES:
            raise InputError(f"a relation cannot have arity {shown(arity)}")
        if semantics == "soft":
            return self._soft_relation(element, arity)
        if semantics not in ("supports", "conflicts"):
            raise InputError(f"the semantics {shown(semantics)} is not supported")
        table = values.relation(*values.rows(element.text, arity), semantics == "supports")
        self._compare(element, "nbTuples", len(table.rows))
        return lambda _, scope: self.model.require(values.holds(table, scope), self.source.place)

    def _soft_relation(self, element: Element, arity: int) -> Apply:
        def cost_of(word: str) -> int:
            if word.strip() != "infinity":
                return _cost(word.strip())
            if self.costs.bound is None:
                raise InputError("an infinite cost needs a finite maximalCost in <constraints>")
            return self.costs.bound

        # A cost and a colon stand before a tuple, and hold for those that follow it too.
        tuples, prices = [], list[int]()
        for entry in element.text.split("|") if element.text.strip() else []:
            price, colon, cells = entry.rpartition(":")
            if not colon and not prices:
                raise InputError("the first tuple of a soft relation needs a cost, as in `3: 0 1`")
            prices.append(cost_of(price) if colon else prices[-1])
            tuples.append(cells)
        rows, wild = values.rows("|".join(tuples), arity)
        if wild is not None or len(rows) != len(prices):
            raise InputError(f"each tuple of this soft relation needs {arity} integers")
        self._compare(element, "nbTuples", len(rows))
        table = self.costs.split(rows, exact_array(prices), cost_of(element["defaultCost"]))

        def apply(_: Element, scope: list[Expr]) -> None:
            if len(scope) != arity:
                raise InputError(f"the tuples have {arity} values, for {len(scope)} variables")
            self.costs.add_table(scope, table)

        return apply

    def _formula(self, element: Element) -> Apply:
        element.allow(["parameters", "expression"])
        declared = element.child("parameters").text.split()
        names = declared[1::2]
        if declared[::2] != ["int"] * len(names) or len(set(names)) < len(names):
            raise InputError("expected parameters like `int X int Y`, each with a name of its own")
        # The other notations, if there are any, say the same thing.
        text = element.child("expression").child("functional").text

        def apply(use: Element, scope: list[Expr]) -> None:
            actual = self._parameters(use) if use.find("parameters") else scope
            if len(actual) != len(names):
                raise InputError(f"{element['name']} takes {len(names)} values, not {len(actual)}")
            bound = dict(zip(names, _terms(actual), strict=True))
            limits.spend(len(text) // 4)
            value = intension.parse_one(
                text, lambda word: [bound[word] if word in bound else _constant(word)]
            )
            if element.tag == "predicate":
                self.model.require(condition(value), self.source.place)
            else:
                self.costs.add(value)

        return apply

    def _parameters(self, use: Element) -> list[Any]:
        """The values in <parameters>, as nested lists. An atom such as <eq/> becomes its tag."""
        holder = use.find("parameters")
        text = "".join(
            part if isinstance(part, str) else f" <{part.tag} "
            for part in (holder.content if holder else [])
        )
        names = set(use["scope"].split())
        # Brackets belong to a name such as x[3] only if the scope has that name.
        words = [
            piece
            for word in text.split()
            for piece in ([word] if word in names else re.findall(r"[][{}]|[^][{}]+", word))
        ]
        uses = Counter(words)
        lists: list[list[Any]] = [[]]
        for word in words:
            if word in "[{":
                lists.append([])
                lists[-2].append(lists[-1])
            elif word in "]}":
                if len(lists) == 1:
                    raise InputError(f"unexpected {word!r} in <parameters>")
                lists.pop()
            elif word[0] == "<":
                lists[-1].append(word[1:])
            elif not numbers.INTEGER.fullmatch(word):
                lists[-1].append(self.model[word] if word in self.model else _constant(word))
            elif word in names and uses[word] > 1:
                raise InputError(f"{word} may be the variable of that name, or a number")
            else:
                lists[-1].append(self.model[word] if word in names else _constant(word))
        if len(lists) > 1:
            raise InputError("a bracket in <parameters> is never closed")
        return lists[0]


def _global(name: str, parameters: list[Any], scope: list[Expr]) -> Expr:
    match name.lower(), parameters:
        case "alldifferent", []:
            return functions.all_different(scope)
        case "alldifferent", [list(items)]:
            return functions.all_different(_terms(items))
        case "element", [Expr() as index, list(items), Expr() as value]:
            return conjunction([arithmetic.item_at(_terms(items), index, 1) == value])
        case "weightedsum", [list(pairs), str(op), Expr() as total] if op in intension.COMPARISONS:
            factors, terms = _columns(pairs, 2)
            return intension.COMPARISONS[op](
                arithmetic.linear(_terms(factors), _terms(terms)), total
            )
        case "cumulative", [list(tasks), Expr() as limit]:
            return _cumulative(tasks, limit)
        case "alldifferent" | "element" | "weightedsum" | "cumulative", _:
            raise InputError(f"the parameters of {name} are not in the form that XCSP 2.1 gives")
    raise InputError(f"the global constraint {shown(name)} is not supported")


def _cumulative(tasks: list[Any], limit: Expr) -> Expr:
    starts, durations, rules = [], [], []
    *times, heights = _columns(tasks, 4)
    for task in zip(*times, strict=True):
        match task:
            case Expr() as start, Expr() as duration, Expr() as end:
                rules.append(start + duration == end)
            case Expr() as start, Expr() as duration, "nil":
                pass
            case Expr() as start, "nil", Expr() as end:
                duration = end - start
            case "nil", Expr() as duration, Expr() as end:
                start = end - duration
            case _:
                raise InputError("a task needs two of its origin, its duration and its end")
        starts.append(start)
        durations.append(duration)
    loads = constraints.peak_loads(starts, durations, _terms(heights))
    return conjunction([*rules, *(load <= limit for load in loads)])


def _columns(records: list[Any], width: int) -> list[list[Any]]:
    if not all(isinstance(record, list) and len(record) == width for record in records):
        raise InputError(f"expected {width} values between each pair of braces")
    return [[record[column] for record in records] for column in range(width)]


def _terms(items: Sequence[Any]) -> list[Expr]:
    if not all(isinstance(item, Expr) for item in items):
        raise InputError("expected only variables and integers here, not a list or an atom")
    return list(items)


def _constant(word: str) -> Expr:
    if word in ("true", "false"):
        return constant(word == "true")
    return constant(numbers.integer(word, "a declared name or an integer"))


def _cost(word: str) -> int:
    cost = numbers.integer(word, "a cost")
    if cost < 0:
        raise InputError(f"a cost cannot be negative, as {shown(cost)} is")
    return cost


def _define(known: dict[str, Any], element: Element, meaning: Any) -> None:
    if known.setdefault(element["name"], meaning) is not meaning:
        raise InputError(f"the name {shown(element['name'])} is declared twice")


def _defined(known: dict[str, Any], name: str, what: str) -> Any:
    if name not in known:
        raise InputError(f"there is no {what} named {shown(name)}")
    return known[name]
