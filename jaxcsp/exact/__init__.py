"""A whole contracted network: the product of one diagram and some dense parts.

In: those parts. Out: a `Contraction`, with its count, its probabilities and its least costs.
Imports: network, ordering, aomdd, dnnf, tensor.
"""
