"""Where each variable lies in the packed struct that is one sample."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

from jaxcsp.errors import InputError
from jaxcsp.model import Model
from jaxcsp.model.encoding import width_for
from jaxcsp.model.expression import Labels, flatten
from jaxcsp.model.lists import lengths_in

_NESTED = re.compile(r"[^\W\d][^.]*(\.[^\W\d][^.]*){1,15}")


@dataclass(frozen=True, eq=False)
class Field:
    """A variable or an array, whose cells have `width` bits each and lie with the first lowest."""

    name: str
    width: int
    signed: bool = False
    shape: tuple[int, ...] = ()
    labels: Labels | None = None
    codes: tuple[int, ...] = ()
    """The number that is written for each label."""
    is_size: bool = False
    """Whether it is no variable, but the number of cells that the dynamic array `name` has."""

    @property
    def cells(self) -> int:
        return math.prod(self.shape)


Struct = list[tuple[str, "Field | Struct"]]
"""Members by name, from the highest bits down. A name need not be an identifier, nor distinct."""
_Entry = tuple[list[str], Field]


class Layout:
    """The struct of some of a model's variables, in their order. `h.length` is a member of `h`."""

    def __init__(self, model: Model, names: Sequence[str]) -> None:
        self.model, self.names = model, list(names)
        self.struct = _nested(list(_entries(model, names)))
        self.starts: dict[Field, int] = {}
        """The lowest bit of each field."""
        self.width = 0
        for field in reversed(list(fields_of(self.struct))):
            self.starts[field] = self.width
            self.width += field.width * field.cells
        if not self.width:
            raise InputError("memh output needs a variable, since a struct cannot be empty")
        self.digits = -(-self.width // 4)


def fields_of(struct: Struct) -> Iterator[Field]:
    for _, member in struct:
        yield from [member] if isinstance(member, Field) else fields_of(member)


def _entries(model: Model, names: Sequence[str]) -> Iterator[_Entry]:
    lengths = lengths_in(model, set(names))
    for name in names:
        if (field := _field(model, name)) is None:
            continue
        path = name.split(".") if _NESTED.fullmatch(name) else [name]
        if name in lengths and getattr(lengths[name], "name", None) != f"{name}.size":
            yield [*path, "size"], Field(name, width_for(0, field.shape[0]), is_size=True)
        yield path, field


def _field(model: Model, name: str) -> Field | None:
    """None for an array with no cells."""
    cells, shape = list(flatten(model[name])), getattr(model[name], "shape", ())
    if not cells:
        return None
    first, labels = cells[0], cells[0].labels
    if labels is None:
        lo, hi = min(cell.lo for cell in cells), max(cell.hi for cell in cells)
        return Field(name, first.width or width_for(lo, hi), lo < 0, shape)
    if first.encoding is not None:
        codes, width = first.encoding.codes, first.encoding.width
    else:
        are_numbers = all(isinstance(label, int) for label in labels)
        codes = tuple(map(int, cast(Sequence[int], labels) if are_numbers else range(len(labels))))
        width = width_for(min(codes), max(codes))
    return Field(name, width, min(codes) < 0, shape, labels, codes)


def _nested(entries: list[_Entry]) -> Struct:
    """An array cannot have members, so beside `q` the name `q.size` becomes `q_size`."""
    leaves = {path[0] for path, _ in entries if len(path) == 1}
    groups: dict[tuple[str, Field | None], list[_Entry]] = {}
    for (head, *rest), field in entries:
        while rest and head in leaves:
            head += "_" + rest.pop(0)
        groups.setdefault((head, None if rest else field), []).append((rest, field))
    return [(head, field or _nested(inner)) for (head, field), inner in groups.items()]
