"""The values that a caller gives to members, in place of their initial ones."""

import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxcsp.errors import InputError, shown
from jaxcsp.io.formats import bitvectors as bv
from jaxcsp.io.formats.systemverilog.evaluation.values import Unpacked, Value, Vector, labels
from jaxcsp.model.domain import as_integer


def scalar(given: Any, names: Any, name: str) -> Any:
    """A label or an integer. On the command line both come as text."""
    if not isinstance(given, str):
        return as_integer(given, f"the value of {name}")
    text = given.strip()
    try:
        return (
            text if text in names else int({"true": "1", "false": "0"}.get(text.lower(), text), 0)
        )
    except ValueError:
        raise InputError(f"{shown(given)} is not a value of {name}") from None


def parsed(given: Any, kind: Any, name: str) -> Value:
    """The value that the caller gives to a member."""
    if kind.isIntegral:
        named = labels(kind) if kind.isEnum else {}
        number = named.get(own := scalar(given, named, name), own)
        if bv.wrap(number, kind.bitWidth, kind.isSigned) != number:
            raise InputError(f"{shown(given)} does not fit in {name}, whose type is {kind}")
        return Vector(number, kind.bitWidth, kind.isSigned)
    if kind.isString and isinstance(given, str):
        return given
    if kind.isFloating:
        try:
            return float(given)
        except (TypeError, ValueError):
            raise InputError(f"{shown(given)} is not a value of {name}") from None
    if not kind.isUnpackedArray or kind.isAssociativeArray:
        raise InputError(f"{name} cannot be given a value as a whole: name a part of it")
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(given, str):
        text = re.sub(r'"?([^\s,"\[\]]+)"?', r'"\1"', given.strip())
        try:
            given = json.loads(text if text.startswith("[") else f"[{text}]")
        except ValueError:
            raise InputError(f"{shown(given)} is not a list of values for {name}") from None
    if not isinstance(given, Sequence) or (
        kind.hasFixedRange and len(given) != kind.fixedRange.width
    ):
        raise InputError(f"{shown(given)} is not a value of {name}, whose type is {kind}")
    items = tuple(parsed(item, kind.arrayElementType, name) for item in given)
    falls = kind.hasFixedRange and kind.fixedRange.left > kind.fixedRange.right
    return Unpacked(items[::-1] if falls else items)
