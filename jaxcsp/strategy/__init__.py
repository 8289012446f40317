"""Which route to take, at what cost, and why. `table` is the whole policy; `loop` carries it out.

In: a `Problem`, and the user's `Strategy`. Out: a `Solved` problem, an optimum or a `Plan`.
The tasks for `auto`, bounds and tuning live beside their methods, and are only types to the table.
Imports: model, program, words, network, sat, lowering, cp, preprocessing, ordering, aomdd, dnnf,
tensor, exact.
"""
