"""Which of a template's literals are state."""

from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import Any

Literals = tuple[str, ...]
"""Their digits."""
Picker = Callable[[Sequence[Any]], tuple[Any, ...]]
Kind = tuple[int, int]
"""A literal's base and its width."""
Groups = tuple[tuple[int, ...], ...]
"""For each state variable, the literals that it stands for."""


def picker(places: Sequence[int]) -> Picker:
    """A quick way to the items at some places, as a tuple however few they are."""
    if len(places) > 1:
        return itemgetter(*places)
    if not places:
        return lambda items: ()
    (place,) = places
    return lambda items: (items[place],)


def changing(calls: Iterable[Literals], kinds: Sequence[Kind], least: int = 2) -> Groups:
    """The literals that have had so many values. Those that were always equal are one variable.

    >>> changing([("1", "5", "1", "7"), ("2", "5", "2", "8")], [(16, 4)] * 4)
    ((0, 2), (3,))
    """
    groups: dict[object, list[int]] = {}
    for at, column in enumerate(zip(*calls, strict=True)):
        if len(set(column)) >= least:
            groups.setdefault((kinds[at], column), []).append(at)
    return tuple(map(tuple, groups.values()))


class Layout:
    """The calls that one drawer serves: those with the same constants, whose groups agree."""

    def __init__(self, groups: Groups, size: int) -> None:
        self.groups = groups
        self.constants = picker(sorted(set(range(size)).difference(*groups)))
        self._firsts = picker([group[0] for group in groups for _ in group[1:]])
        self._others = picker([at for group in groups for at in group[1:]])

    def fits(self, literals: Literals) -> bool:
        return self._firsts(literals) == self._others(literals)
