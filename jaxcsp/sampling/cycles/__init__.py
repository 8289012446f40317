"""Variables that cycle, as SystemVerilog's `randc` do. Only a model that has one imports this.

`lead` says which values a sample starts with, and what each can be. `orders` picks one that its
round has not had. `runs` draws the rest of each sample, given them.
"""

from jaxcsp.sampling.cycles.runs import CyclicDrawing, CyclicRandomizer

__all__ = ["CyclicDrawing", "CyclicRandomizer"]
