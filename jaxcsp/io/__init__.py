"""Files that users exchange with other tools: `formats` for problems, `samples` for solutions.

In: a file, a `Model` or `Samples`. Out: a `Model`, a file or assignments.
Imports: model, words, network, sat, lowering, strategy, sampling.
"""
