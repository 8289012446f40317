"""Steps that make a network of clauses smaller, and keep its count and weights.

In: a `Lowered` problem. Out: one with fewer variables, whose codec brings back those of the user.
Imports: network, sat, lowering.
"""
