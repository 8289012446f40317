"""SystemVerilog's expressions and statements, run on numbers and on a model's expressions alike.

One interpreter serves the constructors, where all is known, and the functions that constraints
call, where it is symbolic. Each class adds to the one before: memory, selects, conversions,
expressions, builtins, statements, calls.
"""
