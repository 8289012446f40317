"""Stages whose variables cannot go first in one contraction, such as a word that is tied to others.

Each stage then gets a contraction of its own, projected on the variables drawn so far, and every
sample passes through them in turn. That is as exact, but costs a pass over each for each sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxcsp._util import keys
from jaxcsp._util.arrays import Floats
from jaxcsp.exact.contraction import Contraction
from jaxcsp.lowering import Lowered
from jaxcsp.sampling.conditional import Conditional
from jaxcsp.sampling.distribution import Distribution


@dataclass(frozen=True, eq=False)
class Staged:
    """A source of records, like `Distribution`."""

    first: Distribution
    later: Sequence[Conditional]

    @staticmethod
    def of(lowered: Lowered, layers: Sequence[Contraction], logs: Floats) -> "Staged":
        network, budget = lowered.network, lowered.problem.budget
        codec = lowered.codec.showing((v for stage in lowered.stages for v in stage), network.sizes)
        shares = np.append(network.terms.share, -np.inf)
        sources = [Distribution(layer, codec, shares, budget) for layer in layers[:-1]]
        sources.append(Distribution(layers[-1], codec, logs, budget))
        known, later = np.zeros_like(codec.base), []
        for stage, source in zip(lowered.stages, sources[1:], strict=True):
            known = known.copy()
            for patch in (patch for variable in stage for patch in codec.patches.get(variable, ())):
                known[patch.word] |= np.uint32(patch.mask)
            conditional = source.conditional(known)
            assert isinstance(conditional, Conditional), "stages take the sparse path"
            later.append(conditional)
        return Staged(sources[0], later)

    @property
    def batch(self) -> int:
        return min(conditional.batch for conditional in self.later)

    @property
    def work(self) -> int:
        return self.first.work + sum(conditional.work for conditional in self.later)

    def records(self, key: Any, indexes: Any) -> Any:
        records = self.first.records(key, indexes)
        for number, conditional in enumerate(self.later):
            own = keys.derived(key, (1 << 21) + number)
            records, _ = conditional.records(own, indexes, records)
        return records
