"""The numbers that stand for an enum's labels in hardware."""

from collections.abc import Iterable
from dataclasses import dataclass

from jaxcsp.errors import InputError, shown
from jaxcsp.model.domain import as_integer, at_least
from jaxcsp.model.operators import signed_width

MAX_WIDTH = 1 << 16


def width_for(lo: int, hi: int) -> int:
    """The fewest bits that hold a range, in two's complement if it has negative values.

    >>> width_for(0, 0), width_for(0, 8), width_for(-8, 7)
    (1, 4, 4)
    """
    return max(signed_width(lo, hi) + (lo < 0), 1)


@dataclass(frozen=True)
class Encoding:
    """A number for each label, in a word of `width` bits that is signed if one is negative."""

    codes: tuple[int, ...]
    width: int

    @staticmethod
    def of(name: str, count: int, codes: Iterable[int] | None, width: int | None) -> "Encoding":
        """The encoding of `count` labels: by default from 0 up, in as few bits as will do."""
        given = range(count) if codes is None else codes
        if not isinstance(given, Iterable) or isinstance(given, set | frozenset):
            raise InputError(f"the codes of {name} must be a list, not {shown(codes)}")
        numbers = tuple(as_integer(code, f"a code of {name}") for code in given)
        if not len(numbers) == len(set(numbers)) == count:
            raise InputError(f"{name} needs {count} distinct codes, not {shown(list(numbers))}")
        needed = width_for(min(numbers), max(numbers))
        width = at_least(needed if width is None else width, 1, f"the width of {name}", MAX_WIDTH)
        if width < needed:
            raise InputError(f"the codes of {name} need {needed} bits, and its width is {width}")
        return Encoding(numbers, width)
