"""The `jaxcsp` command. Each module of `commands` is one of its commands.

In: arguments and files. Out: text, files and an exit status.
Imports: model, sampling, covering, api, io, simulator, problems, tuning, stimulus, selftest,
jaxcsp.
"""

from jaxcsp.cli.process import main

__all__ = ["main"]
