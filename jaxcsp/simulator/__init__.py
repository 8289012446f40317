"""The solver that Verilator starts for `randomize()`.

    dialogue ─► shapes ─► templates ─► compiling ─► drawers

A call's text is a *shape* with some literals. A shape falls into independent parts. Parts that
differ only in their names and literals share a *template*, which is compiled to a *drawer*.

In: what the simulator writes. Out: the replies. Imports: model, sat, lowering, words, strategy,
sampling, io.
"""

from jaxcsp.simulator.dialogue import Dialogue

__all__ = ["Dialogue"]
