"""Sorts, and bit-vectors as integers that are wrapped only when something looks at them."""

from collections.abc import Generator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from jaxcsp.errors import InputError
from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats import limits
from jaxcsp.io.formats.bitvectors import Integer
from jaxcsp.model import Expr, Variable
from jaxcsp.model.model import MAX_WIDTH

SLACK = 64
"""A value whose bounds are so many bits wider than itself is wrapped, so that they stay small."""

Result = TypeVar("Result")
Steps = Generator[Any, Any, Result]
"""A function that yields its recursive calls, and is sent their results."""


def unwound(steps: Steps[Result]) -> Result:
    """Run it on a stack of our own, which may be as deep as the file's nesting."""
    stack, result = [steps], None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as stop:
            stack.pop()
            result = stop.value
    return result  # type: ignore[return-value]


class Sort(NamedTuple):
    width: int
    """0 for `Bool`. Of an array: that of its cells."""
    indices: tuple[int, ...] = ()

    def __str__(self) -> str:
        text = f"(_ BitVec {self.width})" if self.width else "Bool"
        for width in reversed(self.indices):
            text = f"(Array {Sort(width)} {text})"
        return text


def checked(width: int) -> int:
    if width < 1:
        raise InputError("a bit-vector needs at least one bit")
    limits.check(width, MAX_WIDTH, "bits in a bit-vector")
    return width


class Vector:
    """`raw` is any integer with the right low bits. For one bit it is a condition."""

    def __init__(self, raw: Integer, width: int) -> None:
        self.width = checked(width)
        if width == 1:
            raw = bv.nonzero(bv.wrap(raw, 1))
        elif not isinstance(raw, Expr) or (raw.hi - raw.lo).bit_length() > width + SLACK:
            raw = bv.wrap(raw if isinstance(raw, Expr) else int(raw), width)
        self.raw = raw

    @cached_property
    def unsigned(self) -> Integer:
        return bv.wrap(self.raw, self.width)

    @cached_property
    def signed(self) -> Integer:
        return bv.wrap(self.raw, self.width, signed=True)

    def fits(self, signed: bool) -> bool:
        """Whether it needs no wrap to be read so."""
        least = -(1 << self.width - 1) if signed else 0
        lo, hi = bv.bounds(self.raw)
        return (lo - least) >> self.width == (hi - least) >> self.width

    @property
    def term(self) -> Integer:
        """For a sum or a product, in which a constant such as #xff is better taken as -1."""
        return self.raw if isinstance(self.raw, Expr) else self.signed


def alike(vectors: Sequence[Vector]) -> list[Integer]:
    """All unsigned or all signed: whichever leaves more of them, above all variables, unwrapped."""

    def merit(signed: bool) -> int:
        return sum(1 + 2 * isinstance(x.raw, Variable) for x in vectors if x.fits(signed))

    if merit(True) > merit(False):
        return [x.signed for x in vectors]
    return [x.unsigned for x in vectors]
