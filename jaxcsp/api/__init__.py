"""The entry points, which check their arguments and hand a task to the strategy table.

In: a `Model` or a `Sampler`, and options. Out: a `Sampler`, `Samples`, a `Bound`, `Best` or plan.
Imports: model, lowering, strategy, storage, sampling, approximate, covering.
"""
