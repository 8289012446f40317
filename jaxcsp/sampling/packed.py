"""Samples at one bit for each Boolean."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from jaxcsp._util.arrays import Floats, Ints, exact_array
from jaxcsp.lowering.codec import Codec, Field
from jaxcsp.model import Model
from jaxcsp.sampling.samples import Samples


@dataclass(frozen=True, eq=False, repr=False)
class PackedSamples:
    """`words` has a row of 32-bit words for each sample, and `layout` says where each name is.

    Bit b of a sample is bit `b % 32` of its word `b // 32`. A name's cells follow each other from
    bit `start`, in row-major order, each `width` bits wide. Negative numbers are in two's
    complement, and enums are indexes. Bits that no name has are 0.

    >>> import jaxcsp as csp
    >>> m = csp.Model()
    >>> m.require([m.boolean("on", shape=40), m.integer("x", range(10)) == 9])
    >>> x = csp.compile(m).sample(0, 2, packed=True)
    >>> [hex(word) for word in x.words[0]]
    ['0xffffffff', '0xff', '0x9']
    >>> x.layout["x"]
    Field(shape=(), start=64, width=4, signed=False)
    >>> x.unpack()["x"].tolist()
    [9, 9]
    """

    model: Model
    words: Ints
    """`uint32[sample, word]`. Each column lies together in memory, as it was drawn."""
    layout: Mapping[str, Field]
    method: str = "exact"
    guarantee: Literal["exact", "cyclic", "approximate", "covering", "listed"] = "exact"
    log_importance: Floats | None = None
    info: Mapping[str, Any] = field(default_factory=dict)

    @property
    def n(self) -> int:
        """The number of samples."""
        return len(self.words)

    def unpack(self, which: Any = slice(None)) -> Samples:
        """The samples as `sample` gives them: all, or those that a slice, indexes or a mask pick.

        >>> import jaxcsp as csp
        >>> s = csp.compile(csp.problems.queens(6))
        >>> s.sample(0, 1000, packed=True).unpack(slice(10)) == s.sample(0, 10)
        True
        """
        which = [which] if isinstance(which, int | np.integer) else which
        words, weights = self.words[which], self.log_importance
        codes = Codec.laid_out(self.layout).unpack(words.T)
        weights = None if weights is None else weights[which]
        report = self.method, self.guarantee, weights, self.info
        return Samples(self.model, codes, len(words), *report)

    def __repr__(self) -> str:
        size = f"{self.words.shape[1]} words each"
        return f"<{self.n} {self.guarantee} samples, packed in {size}; method {self.method}>"


def as_packed(samples: Samples | PackedSamples) -> PackedSamples:
    """Pack samples that did not come as finished records."""
    if isinstance(samples, PackedSamples):
        return samples
    codec = Codec.plain(samples.model, samples)
    records = codec.pack({variable: exact_array(codes) for variable, codes in samples.columns()})[0]
    words = np.broadcast_to(records, (len(records), samples.n)).copy().T
    report = samples.method, samples.guarantee, samples.log_importance, samples.info
    return PackedSamples(samples.model, words, codec.fields, *report)
