"""Long tests, made of small transactions that are each drawn given the state so far.

In: models of transactions, or a template. Out: sequences and programs.
Imports: model, sampling, io, jaxcsp.
"""

from jaxcsp.stimulus.sequence import DeadEnd, Sequence, Sequencer

__all__ = ["DeadEnd", "Sequence", "Sequencer"]
