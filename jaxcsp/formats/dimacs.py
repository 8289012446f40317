"""DIMACS CNF with weights, projections and XOR lines; and WCNF, whose clauses have costs."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from jaxcsp.budget import Budget
from jaxcsp.errors import InputError, shown
from jaxcsp.formats import limits, numbers
from jaxcsp.formats.constraints import parity
from jaxcsp.formats.costs import Costs
from jaxcsp.formats.source import Source
from jaxcsp.lowering import Problem, lower
from jaxcsp.model import Expr, Model
from jaxcsp.model.expression import disjunction, negation

# The kinds of header, and the most numbers that each has.
_HEADERS = {"cnf": 2, "xcnf": 2, "wcnf": 3, "pcnf": 3, "wpcnf": 3, "pwcnf": 3}
_NAME = re.compile(r"\s*c\s+([0-9]{1,9})\$?\s+(\S.*)")
_PROSE = re.compile(
    r"(?i)(var(iable)?s|clauses|literals|constraints|solutions|models|nodes|vertices|edges"
    r"|colou?rs|queens|pigeons|holes|bits|gates|inputs|outputs|inverters|steps)\W*|[\W\d]+"
)
_UNSUPPORTED = {"a": "quantifiers", "e": "quantifiers", "r": "quantifiers", "k": "cardinality"}


@dataclass
class _File:
    """What the lines say, each with its number, before any of it is interpreted."""

    header: list[str] | None = None
    header_line: int | None = None
    clauses: list[tuple[int, list[str]]] = field(default_factory=list)
    xors: list[tuple[int, list[str]]] = field(default_factory=list)
    weights: list[tuple[int, list[str]]] = field(default_factory=list)
    shown: list[tuple[int, list[str]]] = field(default_factory=list)
    names: list[tuple[int, str]] = field(default_factory=list)


class _Literals(dict[str, Expr]):
    """The condition for each way of writing a literal, made once."""

    def __init__(self, model: Model) -> None:
        self.variables = model.scalars

    def number(self, word: str) -> int:
        literal = numbers.integer(word, "a literal")
        if not 0 < abs(literal) <= len(self.variables):
            raise InputError(
                f"there is no variable {shown(abs(literal))}: the header declares"
                f" {len(self.variables)}"
                if literal
                else "expected a literal, found 0"
            )
        return literal

    def __missing__(self, word: str) -> Expr:
        literal = self.number(word)
        variable = self.variables[abs(literal) - 1]
        self[word] = variable if literal > 0 else negation(variable)
        return self[word]


def read(source: Source, projection: bool = True, headerless: bool = False) -> Model:
    """`headerless` says that a file without a `p` line is WCNF, not a mistake."""
    file = _sorted_lines(source)
    source.line = file.header_line
    if file.header is None and not headerless:
        raise InputError("there is no `p cnf VARIABLES CLAUSES` line")
    kind, *sizes = file.header or ["wcnf"]
    counts = [numbers.integer(size, "a count") for size in sizes]
    if min(counts, default=0) < 0:
        raise InputError("the header has a negative number")
    # The model counting competition of 2020 wrote `p wcnf` over plain clauses and `w` lines.
    soft = kind == "wcnf" and not (len(counts) == 2 and file.weights)
    variable_count = counts[0] if counts else _largest_variable(source, file)
    limits.check(variable_count, limits.VARIABLES, "variables")

    model = Model()
    names = _names(file.names, variable_count)
    for number in range(1, variable_count + 1):
        model.boolean(names.get(number) or str(number))
    literals = _Literals(model)
    costs = Costs(model, source, counts[2] if soft and len(counts) == 3 else None)
    found = 0
    for cost, clause in _clauses(source, file.clauses, literals, soft):
        found += 1
        if cost is None:
            model.require(disjunction(clause), source.place)
        else:
            costs.add_penalty(disjunction(clause), cost)
    for xor in file.xors:
        for _, terms in _clauses(source, [xor], literals, soft=False):
            model.require(parity(terms), source.place)
    if counts and counts[1] not in (found, found + len(file.xors)):
        source.line, found = file.header_line, found + len(file.xors)
        source.notice(
            f"the header promises {shown(counts[1])} clauses, but there are {found}"
            + ("; the file may have been cut short" if found < counts[1] else "; all were read")
        )
    costs.finish()

    kept = _projection(source, file, literals)
    if kept is not None and projection:
        model.projection = [model.scalars[number - 1].name for number in sorted(kept)]
    _add_weights(model, source, _weights(source, file, literals), kept if projection else None)
    return model


def _sorted_lines(source: Source) -> _File:
    file = _File()
    lines = enumerate(source.text.split("\n"), 1)
    for number, line in lines:
        words = line.split()
        if not words:
            continue
        first = words[0]
        if first[0] in "-0123456789+" or first == "h":
            file.clauses.append((number, words))
            continue
        source.line = number
        if first[0] in "cC":
            _sort_comment(file, number, line, words)
        elif first in ("p", "P"):
            _set_header(file, number, words)
        elif first[0] == "x":
            file.xors.append((number, line.lstrip()[1:].split()))
        elif first == "w":
            file.weights.append((number, words[1:]))
        elif first == "vp":
            file.shown.append((number, words[1:]))
        elif words == ["%"]:  # SATLIB's files end with this line, and then a 0 that is no clause.
            for source.line, rest in lines:
                if rest.split() not in ([], ["0"]) and rest.lstrip()[0] != "c":
                    raise InputError(f"there is more after the closing % on line {number}")
        elif first in _UNSUPPORTED:
            raise InputError(f"`{first}` lines ({_UNSUPPORTED[first]}) are not supported")
        else:
            raise InputError(f"expected a clause or a `c` comment, found {shown(first)}")
    return file


def _sort_comment(file: _File, number: int, line: str, words: list[str]) -> None:
    if words[1:3] == ["p", "show"]:
        file.shown.append((number, words[3:]))
    elif words[1:3] == ["p", "weight"]:
        file.weights.append((number, words[3:]))
    elif words[1:2] == ["ind"] and len(words) > 2 and words[2][0] in "-0123456789":
        file.shown.append((number, words[2:]))
    elif named := _NAME.match(line):
        file.names.append((int(named[1]), " ".join(words[2:])))


def _set_header(file: _File, number: int, words: list[str]) -> None:
    header = [word.lower() for word in words[1:]]
    if header and header[0] not in _HEADERS:
        raise InputError(f"the problem type {shown(words[1])} is not supported, only cnf and wcnf")
    if len(header) < 3 or len(header) - 1 > _HEADERS[header[0]]:
        raise InputError("expected `p cnf VARIABLES CLAUSES` or `p wcnf VARIABLES CLAUSES TOP`")
    if file.header is None:
        file.header, file.header_line = header, number
    elif header != file.header:
        raise InputError(f"this header contradicts the one on line {file.header_line}")


def _largest_variable(source: Source, file: _File) -> int:
    """Without a header, each line is one clause, after its cost."""
    largest = 0
    for source.line, words in file.clauses:
        if words[1:][-1:] != ["0"]:
            raise InputError("the clause has no closing 0")
        largest = max([largest, *(abs(numbers.integer(word, "a literal")) for word in words[1:])])
        limits.check(largest, limits.VARIABLES, "variables")
    return largest


def _clauses(
    source: Source, lines: list[tuple[int, list[str]]], literals: _Literals, soft: bool
) -> Iterator[tuple[int | None, list[Expr]]]:
    """Each clause, with its cost unless it is hard. Clauses may span lines, and share them."""
    clause: list[Expr] | None = None
    cost = None
    for source.line, words in lines:
        for word in words:
            if clause is None:
                clause = []
                if soft:
                    cost = None if word == "h" else numbers.integer(word, "a clause's weight")
                    if cost is not None and cost < 0:
                        raise InputError(f"a weight cannot be negative, as {shown(cost)} is")
                    continue
            if word == "0":
                yield cost, clause
                clause = None
            else:
                clause.append(literals[word])
    if clause is not None or (lines and not lines[-1][1]):
        raise InputError("the clause has no closing 0")


def _names(comments: list[tuple[int, str]], variable_count: int) -> dict[int, str]:
    """The names in `c 12 NAME` comments, less whatever is ambiguous or reads as prose."""
    pairs = {pair for pair in comments if 1 <= pair[0] <= variable_count}
    # Only a list of every variable, in order, is trusted with names like "Air bag" or "inputs".
    listed = 0
    for number, _ in comments:
        listed += number == listed + 1
    is_listing = listed >= variable_count > 1
    claims = Counter(number for number, _ in pairs)
    pairs = {
        (number, name)
        for number, name in pairs
        if (is_listing and claims[number] == 1) or not (" " in name or _PROSE.fullmatch(name))
    }
    claims, uses = Counter(number for number, _ in pairs), Counter(name for _, name in pairs)
    names = {number: name for number, name in pairs if claims[number] == uses[name] == 1}
    if len(names) < variable_count:  # Then some variables go by their numbers.
        return {number: name for number, name in names.items() if not name.isdigit()}
    return names


def _projection(source: Source, file: _File, literals: _Literals) -> set[int] | None:
    kept: set[int] = set()
    for source.line, words in file.shown:
        for word in words[:-1] if words[-1:] == ["0"] else words:
            number = literals.number(word)
            if number < 0:
                raise InputError(f"a projection lists variables, and {word} is not one")
            kept.add(number)
    return kept if file.shown else None


def _weights(source: Source, file: _File, literals: _Literals) -> dict[int, float]:
    """The weight of both literals of each weighted variable."""
    given: dict[int, float] = {}
    implied: dict[int, float] = {}
    for source.line, words in file.weights:
        if len(words) < 2 or words[2:] not in ([], ["0"]):
            raise InputError("expected a literal and its weight")
        literal = literals.number(words[0])
        weight, implied[-literal] = _weight_and_opposite(words[1])
        if given.setdefault(literal, weight) != weight:
            raise InputError(f"the literal {literal} already has the weight {given[literal]}")
    source.line = None
    if lone := [-literal for literal in implied.keys() - given.keys() if not implied[literal]]:
        source.notice(
            f"only one weight is given for {min(lone)}: it is 1, so the opposite weighs 0"
        )
    return implied | given


def _weight_and_opposite(word: str) -> tuple[float, float]:
    if word in ("-1", "-1.0"):  # Cachet's mark for a variable without weights.
        return 1.0, 1.0
    from fractions import Fraction  # 1 - w is worked out exactly, for w may be very near 1.

    parts = word.split("/", 1)
    limits.check(len(word), limits.BITS, "digits in a weight")
    values = [Fraction(part) if numbers.weight(part) else Fraction(0) for part in parts]
    top, bottom = values[0], values[1] if len(values) > 1 else 1
    if not bottom or (top and not Fraction(1, 2**1074) <= top / bottom < 2**1023):
        raise InputError(f"the weight {shown(word)} is beyond the range of a 64-bit float")
    weight = top / bottom
    return float(weight), float(1 - weight) if weight <= 1 else 1.0


def _add_weights(
    model: Model, source: Source, weights: dict[int, float], kept: set[int] | None
) -> None:
    weighted = [n for n in sorted(weights) if n > 0 and (weights[-n], weights[n]) != (1, 1)]
    dropped = set() if kept is None else set(weighted) - kept
    if dropped:
        dropped -= _forced(model)
    for number in weighted:
        if number not in dropped:
            model.weight_table([model.scalars[number - 1]], [weights[-number], weights[number]])
    if dropped:
        source.line = None
        source.notice(f"the weights of {len(dropped)} variables outside the projection are ignored")


def _forced(model: Model) -> set[int]:
    """The variables that unit propagation sets. Their weights scale Z, and change no sample."""
    holders = lower(Problem.of(model, Budget(), project=model.variables)).codec.holders
    return {number + 1 for number, own in holders.items() if not own}
