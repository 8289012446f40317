"""Arrays. A read is pushed down through stores and choices, until it reaches a declared cell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from jaxcsp.errors import InputError
from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats import limits
from jaxcsp.io.formats.bitvectors import Integer, Truth
from jaxcsp.io.formats.smtlib.values import Sort, Steps, Vector, alike, unwound
from jaxcsp.model import Expr

SMALL = 8
"""An array with no more bits of index has few enough cells to go through them all."""

Value = Any
"""A `Truth`, a `Vector` or an `Array`."""


class Cells:
    """A declared array. It has a variable for each cell that is read, and each other read."""

    def __init__(self, name: str, sort: Sort, declare: Callable[[str], Value]) -> None:
        self.name, self.sort, self._declare = name, sort, declare
        self.known: dict[tuple[int, ...], Value] = {}
        self.reads: dict[tuple[Vector, ...], Value] = {}
        """At indices that are not constant. They are tied to the cells once all are known."""
        self.is_whole = False

    @property
    def is_list(self) -> bool:
        """Whether the known cells are the first few of one dimension."""
        return bool(self.known) and sorted(self.known) == [(at,) for at in range(len(self.known))]

    def read(self, indices: tuple[Vector, ...]) -> Value:
        place = [index.unsigned for index in indices]
        if not any(isinstance(at, Expr) for at in place):
            if (key := tuple(map(int, place))) not in self.known:
                self.known[key] = self._declare(self.name + "".join(f"[{at}]" for at in key))
            return self.known[key]
        if self.is_whole:
            flat = bv.concatenate((x.unsigned, x.width) for x in indices)
            return _picked(flat, list(self.known.values()))
        if indices not in self.reads:
            self.reads[indices] = self._declare(f"{self.name}[read {len(self.reads)}]")
        return self.reads[indices]

    def consistency(self) -> Truth:
        """Reads at equal indices are equal (Ackermann's reduction)."""
        size = len(self.reads) * (len(self.reads) + len(self.known))
        limits.check(size, limits.TERMS // 20, f"pairs of reads of {self.name}")
        tests, is_list = [], self.is_list
        for indices, value in self.reads.items():
            if is_list:
                cell = _picked(
                    at := indices[0].unsigned, [x for _, x in sorted(self.known.items())]
                )
                tests.append(bv.implies(bv.less(at, len(self.known)), equal(value, cell)))
                continue
            for key, cell in self.known.items():
                here = bv.both(*map(bv.equal, (x.unsigned for x in indices), key))
                tests.append(bv.implies(here, equal(value, cell)))
        for (first, a), (second, b) in combinations(self.reads.items(), 2):
            tests.append(bv.implies(bv.both(*map(equal, first, second)), equal(a, b)))
        return bv.both(*tests)


def _picked(at: Integer, cells: Sequence[Value]) -> Value:
    if isinstance(cells[0], Vector):
        return Vector(bv.select(at, [cell.raw for cell in cells]), cells[0].width)
    return bv.nonzero(bv.select(at, cells))


@dataclass(eq=False)
class Array:
    sort: Sort


@dataclass(eq=False)
class Declared(Array):
    cells: Cells
    row: tuple[Vector, ...] = ()


@dataclass(eq=False)
class Constant(Array):
    value: Value


@dataclass(eq=False)
class Stored(Array):
    base: Array
    index: Vector
    value: Value


@dataclass(eq=False)
class Chosen(Array):
    test: Truth
    yes: Array
    no: Array


def sort_of(value: Value) -> Sort:
    if isinstance(value, Array):
        return value.sort
    return Sort(value.width if isinstance(value, Vector) else 0)


def select(array: Array, index: Vector) -> Value:
    inner, done = Sort(array.sort.width, array.sort.indices[1:]), dict[Array, Value]()

    def read(array: Array) -> Steps[Value]:
        if array not in done:
            match array:
                case Stored(_, base, at, value):
                    hit = equal(at, index)
                    done[array] = value if hit is True else choose(hit, value, (yield read(base)))
                case Chosen(_, test, yes, no):
                    done[array] = choose(test, (yield read(yes)), (yield read(no)))
                case Constant(_, value):
                    done[array] = value
                case Declared(_, cells, row):
                    row = (*row, index)
                    done[array] = Declared(inner, cells, row) if inner.indices else cells.read(row)
        return done[array]

    return unwound(read(array))


def choose(test: Truth, yes: Value, no: Value) -> Value:
    if not isinstance(test, Expr):
        return yes if test else no
    if isinstance(yes, Array):
        return Chosen(yes.sort, test, yes, no)
    if isinstance(yes, Vector):
        return Vector(bv.choose(test, *alike([yes, no])), yes.width)
    return bv.choose(test, yes, no)


def equal(a: Value, b: Value) -> Truth:
    if isinstance(a, Vector):
        return bv.equal(*alike([a, b]))
    if not isinstance(a, Array):
        return bv.nonzero(bv.bitxor(a, bv.negate(b)))
    (base, places), (other, more) = _unstored(a), _unstored(b)
    if base is other:
        places += more
    elif sum(a.sort.indices) <= SMALL:
        places = [Vector(at, a.sort.indices[0]) for at in range(1 << a.sort.indices[0])]
    else:
        raise InputError(
            f"arrays with more than {1 << SMALL} cells can be compared only if they are stores"
            " into the same array; compare their cells instead"
        )
    return bv.both(*(equal(select(a, at), select(b, at)) for at in places))


def _unstored(array: Array) -> tuple[Array, list[Vector]]:
    places = []
    while isinstance(array, Stored):
        places.append(array.index)
        array = array.base
    return array, places
