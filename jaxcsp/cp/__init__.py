"""A model for a constraint programming solver, OR-Tools' CP-SAT, which finds optima on a meter.

In: a `Problem`. Out: the best solution found, and a proven bound. Imports: model, lowering.
"""
