"""pyGMs: weighted mini-buckets in NumPy."""

import time
from pathlib import Path

import numpy as np


def upper(path: str, evidence: str, ibound: int, passes: int) -> tuple[float, float]:
    """Its best upper bound on ln Z over some passes, and the processor time after the import."""
    import pygms
    from pygms.wmb import WMB

    start = time.process_time()
    factors = pygms.readUai(path)
    for factor in factors:
        # Its moment matching turns zeros into NaN. This raises the bound by nothing that shows.
        factor.table[...] = np.maximum(factor.table, 1e-40)
    model = pygms.GraphModel(factors)
    numbers = [int(word) for word in Path(evidence).read_text().split()]
    pairs = numbers[2 - len(numbers) % 2 :]
    model.condition(dict(zip(pairs[::2], pairs[1::2], strict=True)))
    order, _ = pygms.eliminationOrder(model, "minfill")
    buckets = WMB(model, order, iBound=ibound)
    bounds = [buckets.msgForward(1.0, 0.0)]
    for _ in range(passes - 1):
        buckets.msgBackward()
        bounds.append(buckets.msgForward(0.5, 0.1))
    # It leaves out the factors that the evidence has made constant.
    constant = sum(float(np.log(factor.table).sum()) for factor in model.factors if not factor.nvar)
    return float(np.nanmin(bounds)) + constant, time.process_time() - start
