"""Contraction by search: a decision-DNNF, whose order of variables may differ from path to path.

In: a `Part`. Out: a `Dnnf`, and the tables by which kernels walk it. The search is in C, under
`compiler/`, and runs as a child process. Imports: model, network, sat, lowering, ordering, aomdd.
"""
