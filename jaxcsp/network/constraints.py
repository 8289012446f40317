"""The four kinds of constraint in a network. A variable is a number; its values count from 0.

Each constraint knows the `rule` that it came from, as an index into `Network.rules` or -1, and the
helper variable that it `defines`, or -1. A definition never excludes a solution.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxcsp._util.arrays import Bools, Ints
from jaxcsp.model import Domain

FORBIDDEN = -1
NEUTRAL = 0
"""The term of weight 1 and cost 0. Greater numbers are other entries of `Network.terms`."""


@dataclass(eq=False, slots=True)
class Clause:
    """At least one variable takes a value in its mask, a bit set. With no variables, false."""

    scope: tuple[int, ...]
    masks: tuple[int, ...]
    rule: int = -1
    defines: int = -1


@dataclass(eq=False)
class Table:
    """The term of each combination: `terms[i]` for `rows[i]`, which differ, else `default`."""

    scope: tuple[int, ...]
    rows: Ints
    terms: Ints
    default: int
    rule: int = -1
    defines: int = -1

    @staticmethod
    def of(scope: Sequence[int], terms: Ints, rule: int = -1, defines: int = -1) -> "Table":
        """The table that holds an array with one axis a variable."""
        forbidding = np.count_nonzero(terms == FORBIDDEN) > np.count_nonzero(terms == NEUTRAL)
        default = FORBIDDEN if forbidding else NEUTRAL
        listed = terms != default
        return Table(
            tuple(scope),
            np.array(listed.nonzero()).T if scope else np.argwhere(listed),
            terms[listed],
            default,
            rule,
            defines,
        )

    def dense(self, sizes: Sequence[int]) -> Ints:
        """The terms as an array with one axis a variable."""
        terms = np.full([sizes[variable] for variable in self.scope], self.default, np.int32)
        if len(self.terms):
            terms[tuple(self.rows.T)] = self.terms if self.scope else self.terms[0]
        return terms

    @cached_property
    def is_soft(self) -> bool:
        return self.default > NEUTRAL or bool((self.terms > NEUTRAL).any())

    @cached_property
    def is_hard(self) -> bool:
        return self.default == FORBIDDEN or bool((self.terms == FORBIDDEN).any())


@dataclass(eq=False, slots=True)
class Linear:
    """The sum of `amounts[i][value of scope[i]]` lies in `allowed`. Every sum fits int64."""

    scope: tuple[int, ...]
    amounts: tuple[Ints, ...]
    allowed: Domain
    rule: int = -1
    defines: int = -1


@dataclass(eq=False, slots=True)
class AllDifferent:
    """No two of `symbols[i][value of scope[i]]` are equal. One variable's symbols all differ."""

    scope: tuple[int, ...]
    symbols: tuple[Ints, ...]
    rule: int = -1
    defines: int = -1


Constraint = Clause | Table | Linear | AllDifferent


def cells(scope: Sequence[int], sizes: Sequence[int]) -> int:
    """How many combinations some variables have."""
    return math.prod(map(sizes.__getitem__, scope))


def mask_of(chosen: Bools) -> int:
    """An array of truth values as a bit set."""
    return int.from_bytes(np.packbits(chosen, bitorder="little").tobytes(), "little")


def members(mask: int, size: int) -> Bools:
    """A bit set as an array of truth values."""
    packed = np.frombuffer(mask.to_bytes((size + 7) // 8, "little"), np.uint8)
    return np.unpackbits(packed, count=size, bitorder="little").view(bool)


def terms_at(constraint: Constraint, sizes: Sequence[int], values: Sequence[Ints]) -> Ints:
    """The constraint's term at some points, given as arrays in scope order that broadcast."""
    match constraint:
        case Clause():
            holds = np.zeros((), bool)
            for variable, mask, value in zip(
                constraint.scope, constraint.masks, values, strict=True
            ):
                holds = holds | members(mask, sizes[variable])[value]
        case Linear():
            parts = zip(constraint.amounts, values, strict=True)
            holds = constraint.allowed.holds(np.asarray(sum(amount[at] for amount, at in parts)))
        case AllDifferent():
            symbols = [each[at] for each, at in zip(constraint.symbols, values, strict=True)]
            ordered = np.sort(np.broadcast_arrays(*symbols), axis=0)
            holds = (ordered[1:] != ordered[:-1]).all(axis=0)
        case Table():
            return _table_terms(constraint, sizes, values)
    return np.where(holds, NEUTRAL, FORBIDDEN).astype(np.int32)


def _table_terms(table: Table, sizes: Sequence[int], values: Sequence[Ints]) -> Ints:
    if cells(table.scope, sizes) <= 1 << 16:
        return np.asarray(table.dense(sizes)[tuple(values)])
    points = np.stack(np.broadcast_arrays(*values), axis=-1)
    both = np.concatenate([table.rows, points.reshape(-1, len(table.scope))])
    group = np.unique(both, axis=0, return_inverse=True)[1].ravel()
    terms = np.full(len(both), table.default, np.int32)
    terms[group[: len(table.rows)]] = table.terms
    return terms[group[len(table.rows) :]].reshape(points.shape[:-1])


def dense_terms(constraint: Constraint, sizes: Sequence[int]) -> Ints:
    """Any constraint as an array of terms, with one axis a variable."""
    if isinstance(constraint, Table):
        return constraint.dense(sizes)
    shape = [sizes[variable] for variable in constraint.scope]
    return np.broadcast_to(terms_at(constraint, sizes, np.indices(shape, sparse=True)), shape)
