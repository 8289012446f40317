"""Integer variables under CP-SAT's constraints, written as the text of its `CpModelProto`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from jaxcsp.budget.trace import Declined
from jaxcsp.model import Domain

LIMIT = 1 << 62
"""The solver computes in 64 bits."""

Literal = int
"""A Boolean variable's number, or `~number` for its negation."""
Intervals = Sequence[tuple[int, int]]


@dataclass(frozen=True, slots=True)
class Sum:
    """`offset` plus some (variable, coefficient) pairs, with bounds on its value."""

    terms: tuple[tuple[int, int], ...]
    offset: int
    lo: int
    hi: int

    @staticmethod
    def constant(value: int) -> "Sum":
        return Sum((), value, value, value)

    @staticmethod
    def of_literal(literal: Literal) -> "Sum":
        return Sum(((literal, 1),), 0, 0, 1) if literal >= 0 else Sum(((~literal, -1),), 1, 0, 1)

    @staticmethod
    def of(parts: Iterable[tuple[int, "Sum"]], offset: int = 0) -> "Sum":
        """A linear combination."""
        terms: dict[int, int] = {}
        lo = hi = offset
        for factor, part in parts:
            for variable, coefficient in part.terms:
                terms[variable] = terms.get(variable, 0) + factor * coefficient
            offset += factor * part.offset
            lo += factor * (part.lo if factor > 0 else part.hi)
            hi += factor * (part.hi if factor > 0 else part.lo)
        kept = tuple(term for term in terms.items() if term[1])
        return Sum(kept, offset, lo, hi) if kept else Sum.constant(offset)

    def __sub__(self, other: "Sum") -> "Sum":
        return Sum.of([(1, self), (-1, other)])

    @property
    def linear(self) -> str:
        """The fields that hold its terms."""
        variables, coefficients = (numbers(term[at] for term in self.terms) for at in (0, 1))
        return f"vars:{variables} coeffs:{coefficients}"

    def __str__(self) -> str:
        return f"{{{self.linear} offset:{numbers([self.offset])[1:-1]}}}"


def numbers(values: Iterable[int]) -> str:
    listed = list(map(int, values))
    if max(listed, default=0) >= LIMIT or min(listed, default=0) <= -LIMIT:
        raise Declined("some numbers need more than 62 bits")
    return str(listed)


def ends(intervals: Intervals, offset: int = 0) -> str:
    return numbers(end - offset for interval in intervals for end in interval)


def repeated(field: str, sums: Iterable[Sum]) -> str:
    return " ".join(f"{field}{each}" for each in sums)


class Program:
    """Each method adds a constraint, or gives what it defines, which excludes no solution."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.wanted = 1
        """A solution is reported for so many of the first variables."""
        self._bounds: list[tuple[int, int]] = []
        self._tests: dict[object, Literal] = {}
        self._named: dict[Sum, Sum] = {}
        self.true: Literal = self.variable([(1, 1)]).terms[0][0]

    def variable(self, intervals: Intervals) -> Sum:
        self.lines.append(f"variables{{domain:{ends(intervals)}}}")
        self._bounds.append((intervals[0][0], intervals[-1][1]))
        return Sum(((len(self._bounds) - 1, 1),), 0, *self._bounds[-1])

    def boolean(self) -> Literal:
        return self.variable([(0, 1)]).terms[0][0]

    def add(self, kind: str, fields: str, when: Sequence[Literal] = ()) -> None:
        guard = f"enforcement_literal:{list(when)} " if when else ""
        self.lines.append(f"constraints{{{guard}{kind}{{{fields}}}}}")

    def clause(self, literals: Iterable[Literal]) -> None:
        self.add("bool_or", f"literals:{list(literals)}")

    def within(self, value: Sum, intervals: Intervals, when: Sequence[Literal] = ()) -> None:
        inside = _clipped(intervals, value)
        if not inside:
            self.clause(~literal for literal in when)
        elif value.terms:
            self.add("linear", f"{value.linear} domain:{ends(inside, value.offset)}", when)

    def named(self, value: Sum) -> Sum:
        """The same value in at most one variable, as most constraints want it."""
        if len(value.terms) > 1 and value not in self._named:
            self._named[value] = self.variable([(value.lo, value.hi)])
            self.within(self._named[value] - value, [(0, 0)])
        return self._named.get(value, value)

    def test(self, value: Sum, intervals: Intervals) -> Literal:
        """Whether a value is in some intervals."""
        inside = _clipped(intervals, value)
        if not (outside := complement(inside, value)) or not inside:
            return self.true if inside else ~self.true
        if len(value.terms) == 1 and self._bounds[value.terms[0][0]] == (0, 1):
            ((variable, coefficient),) = value.terms
            off, on = (value.offset + step in Domain(inside) for step in (0, coefficient))
            return (self.true if on else ~self.true) if on == off else variable if on else ~variable
        key = value.terms, value.offset
        if (key, inside) not in self._tests:
            literal = self.boolean()
            for each, members in (literal, inside), (~literal, outside):
                self.within(value, members, [each])
                self._tests[key, members] = each
        return self._tests[key, inside]

    def equals(self, value: Sum, constant: int) -> Literal:
        return self.test(value, [(constant, constant)])

    def any(self, literals: Iterable[Literal]) -> Literal:
        options = [literal for literal in dict.fromkeys(literals) if literal != ~self.true]
        if len(options) < 2:
            return options[0] if options else ~self.true
        either = self.boolean()
        self.clause([~either, *options])
        self.add("bool_and", f"literals:{[~literal for literal in options]}", [~either])
        return either

    def all(self, literals: Iterable[Literal]) -> Literal:
        return ~self.any(~literal for literal in literals)

    def parity(self, literals: Iterable[Literal]) -> Literal:
        odd = self.boolean()
        self.add("bool_xor", f"literals:{[*literals, ~odd]}")
        return odd

    def choice(self, literal: Literal, then: Sum, otherwise: Sum) -> Sum:
        if literal in (self.true, ~self.true):
            return then if literal == self.true else otherwise
        if not then.terms and not otherwise.terms:
            step = then.offset - otherwise.offset
            return Sum.of([(step, Sum.of_literal(literal))], otherwise.offset)
        chosen = self.variable([(min(then.lo, otherwise.lo), max(then.hi, otherwise.hi))])
        self.within(chosen - then, [(0, 0)], [literal])
        self.within(chosen - otherwise, [(0, 0)], [~literal])
        return chosen


def complement(intervals: Intervals, value: Sum) -> tuple[tuple[int, int], ...]:
    """The rest of a value's range."""
    starts = [value.lo, *(hi + 1 for _, hi in intervals)]
    stops = [*(lo - 1 for lo, _ in intervals), value.hi]
    return _clipped(list(zip(starts, stops, strict=True)), value)


def _clipped(intervals: Intervals, value: Sum) -> tuple[tuple[int, int], ...]:
    return Domain.union((max(lo, value.lo), min(hi, value.hi)) for lo, hi in intervals).intervals
