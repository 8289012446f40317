"""Ways to tell that a result is wrong. Each says how, or gives None."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxcsp import Model

DEVIATIONS = 6.0
"""A sound sampler's frequency is further from its probability about once in 10^9 times."""


def unequal(found: Mapping[str, Any], wanted: Mapping[str, Any]) -> str | None:
    for name, values in wanted.items():
        differs = (np.asarray(found[name]) != values).reshape(len(values), -1).any(axis=1)
        if differs.any():
            return f"{name} differs in {differs.sum()} of {len(values)} samples"
    return None


def far(found: Any, wanted: Any, tolerance: float, what: str) -> str | None:
    found, wanted = (np.ravel(np.asarray(each, float)) for each in (found, wanted))
    wrong = np.flatnonzero(~np.isclose(found, wanted, rtol=tolerance, atol=tolerance))
    return f"{what} is {found[wrong[0]]:.9g}, not {wanted[wrong[0]]:.9g}" if len(wrong) else None


def broken(model: Model, samples: Mapping[str, Any]) -> str | None:
    """It looks at the first few, since the model checks them in Python's integers."""
    rules = model.violations({name: np.asarray(each)[:500] for name, each in samples.items()})
    return f"samples break {', '.join(rules)}" if rules else None


def skewed(hits: Any, chances: Any, worth: float = 1.0) -> str | None:
    """`hits[sample, ...]` against their probabilities. Each sample is `worth` independent ones."""
    frequencies = np.mean(hits, axis=0)
    spread = np.sqrt(chances * (1 - chances) / (worth * len(hits))) + 1 / len(hits)
    worst = np.argmax(np.abs(frequencies - chances) / spread)
    found, wanted = frequencies.flat[worst], chances.flat[worst]
    if abs(found - wanted) > DEVIATIONS * spread.flat[worst]:
        return f"a value of probability {wanted:.4f} has the frequency {found:.4f}"
    return None
