"""Every kernel on JAX's default device, against an answer from the host, with its speed.

In: nothing but the machine. Out: a `Result` for each of the `CHECKS`. Imports: problems, jaxcsp.
"""

from jaxcsp.selftest.checks import CHECKS
from jaxcsp.selftest.running import Result, machine, run

__all__ = ["CHECKS", "Result", "machine", "run"]
