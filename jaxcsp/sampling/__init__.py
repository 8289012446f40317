"""The compiled sampler, and what it does with a contraction.

In: a `Solved` problem, and keys. Out: a `Sampler`, its `Samples` and its probabilities.
Imports: model, program, words, lowering, aomdd, dnnf, tensor, exact, strategy, storage.
"""

from jaxcsp.sampling.sampler import Sampler

__all__ = ["Sampler"]
