"""Names and values as they are typed on a command line."""

import re
from collections.abc import Iterable
from typing import Any

from jaxcsp.errors import InputError, shown
from jaxcsp.io.samples.values import parse_json, scalars, value_reader
from jaxcsp.model import Array, Model, Variable
from jaxcsp.model.lists import padded

_BARE = re.compile(r"<>|(?<![\w.])(?!(?:true|false|null)\b)[^\W\d]\w*")
"""An enum's value in a list, as MiniZinc writes it: without JSON's quotes."""


def parse_assignment(model: Model, settings: Iterable[str]) -> dict[str, Any]:
    """The value of each scalar variable that some NAME=VALUE texts set.

    An array takes a JSON list, or its elements in row-major order with commas between them.
    """
    values: dict[str, Any] = {}
    named = [_split(model, setting) for setting in settings]
    # A dynamic array goes after whatever its length may be read from.
    ranks = {id(model[name]): rank for rank, name in enumerate(model.lengths)}
    for declared, text in sorted(named, key=lambda pair: ranks.get(id(pair[0]), -1)):
        if id(declared) in ranks and isinstance(declared, Array) and declared.size:
            items = _cut_items(model, declared, text, values)
        else:
            items = _items(model, declared, text)
        for variable, item in items:
            value = value_reader(variable)(item)
            if values.setdefault(variable.name, value) != value:
                raise InputError(f"{variable} is given two different values")
    return values


def _split(model: Model, setting: str) -> tuple[Variable | Array, str]:
    """A name may hold "=" too, so the first one that ends a known name is the divider."""
    dividers = [at for at, character in enumerate(setting) if character == "="]
    if not dividers:
        raise InputError(f"expected NAME=VALUE, not {shown(setting)}")
    at = next((at for at in dividers if setting[:at] in model), None)
    if at is None:
        return _named(model, setting[: dividers[0]].strip()), setting[dividers[0] + 1 :]
    return model[setting[:at]], setting[at + 1 :]


def _named(model: Model, name: str) -> Any:
    """`g[1,2]` is `g[1][2]`, as MiniZinc writes it. A miss says which indices there are."""
    key, _, rest = name.partition("[")
    spelled = f"{key}[{re.sub(r' *, *', '][', rest)}"
    if name in model or not model.own_indices.get(key):
        return model[name]
    if spelled in model:
        return model[spelled]
    cells = model[key].flat
    hint = "; --own-indices takes the file's" * _counts_from_zero(model, key)
    raise InputError(f"there is no {name}: the cells are {cells[0]} to {cells[-1]}{hint}")


def _counts_from_zero(model: Model, key: str) -> bool:
    own = "".join(f"[{axis[-1]}]" for axis in model.own_indices[key])
    return bool(model[key].flat[-1].name != key + own)


def cells_in(model: Model, settings: Iterable[str]) -> list[str]:
    """The single variables that some NAME=VALUE texts name."""
    named = (_split(model, setting)[0] for setting in settings)
    return [each.name for each in named if isinstance(each, Variable)]


def _items(model: Model, declared: Variable | Array, text: str) -> list[tuple[Variable, Any]]:
    if isinstance(declared, Variable):
        return [(declared, text)]
    if text.lstrip().startswith("["):
        return scalars(declared, _listed(declared, text))
    if text.lstrip().startswith("{") and declared.ndim == 1 and declared.size:
        return _members(model, declared, text)
    items = text.split(",")
    if len(items) != declared.size:
        raise InputError(
            f"the array needs {declared.size} values, and {shown(text)} has {len(items)}"
        )
    return list(zip(declared.flat, items, strict=True))


def _listed(declared: Array, text: str) -> Any:
    is_bare = '"' not in text and declared.size and declared.flat[0].labels is not None
    return parse_json(_BARE.sub(r'"\g<0>"', text) if is_bare else text)


def _cut_items(
    model: Model, declared: Array, text: str, known: dict[str, Any]
) -> list[tuple[Variable, Any]]:
    """The cells of a dynamic array, and its length if the list is what tells it."""
    key = declared.flat[0].key
    if text.lstrip().startswith("["):
        cells = _listed(declared, text)
    elif declared.ndim == 1:
        cells = text.split(",") if text else []
    else:
        raise InputError(f"{key} takes a list of its rows, such as [[1, 2], [3, 4]]")
    values = padded(model, {**known, key: cells})
    return [
        pair for name in values if name not in known for pair in scalars(model[name], values[name])
    ]


def _members(model: Model, flags: Array, text: str) -> list[tuple[Variable, Any]]:
    """A set such as {1, 3}, for an array with a truth value for each possible member."""
    key = flags[0].key
    if not flags[0].is_condition or not text.rstrip().endswith("}"):
        raise InputError(f"{shown(text)} is not a value of {key}")
    possible = list(map(str, model.own_indices.get(key, [range(flags.size)])[0]))
    members = {member.strip() for member in text.strip()[1:-1].split(",")} - {""}
    if strays := members.difference(possible):
        raise InputError(f"{key} cannot hold {min(strays)}, only {shown(', '.join(possible), 200)}")
    return [(flag, member in members) for flag, member in zip(flags, possible, strict=True)]


def parse_definitions(settings: Iterable[str], macros: bool = False) -> dict[str, str]:
    """The text that each -D NAME=VALUE gives to its name. A macro with no value is 1."""
    values: dict[str, str] = {}
    for setting in settings:
        name, divider, value = (part.strip() for part in setting.partition("="))
        if not divider and not macros:
            raise InputError(f"-D takes NAME=VALUE, not {shown(setting)}")
        value = value if divider else "1"
        if values.setdefault(name, value) != value:
            raise InputError(f"{name} is defined as two different values")
    return values


def parse_names(model: Model, lists: Iterable[str]) -> list[str]:
    """The names in some comma-separated lists."""
    names = []
    for text in lists:
        names += [text] if text in model else [name.strip() for name in text.split(",")]
    return list(dict.fromkeys(filter(None, names)))
