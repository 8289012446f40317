"""Covering suites: few solutions, among which every feasible combination of t values occurs.

An *item* is one value of one column, and a row is the set of its items. `solver` and `pool` are the
two sources of rows. The search knows only their interface, `solutions.Solutions`: it settles what
is feasible, grows a suite greedily or from a classical construction, and then shrinks it.

In: a `Problem`, and the columns to cover. Out: `Samples`, or the `Coverage` of some.
Imports: model, words, network, sat, lowering, strategy, sampling.
"""
