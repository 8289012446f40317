"""Independent references for the tests: plain enumeration, chi-square, and the corpus."""

import math
import os
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from scipy import stats

from jaxcsp.strategy import table
from jaxcsp.strategy.loop import Share


def corpus_file(name):
    root = os.environ.get("JAXCSP_CORPUS")
    if not root:
        pytest.skip("JAXCSP_CORPUS is not set")
    return Path(root) / name


def enumerate_weights(domains, weight):
    """Every tuple of positive weight, by calling a plain Python function on each."""
    return {case: w for case in product(*domains) if (w := weight(*case))}


def tuples(samples):
    """Each sample as one flat tuple of its values, in the order of declaration."""
    columns = [
        column
        for values in samples.values()
        for column in np.asarray(values).reshape(len(values), -1).T.tolist()
    ]
    return list(zip(*columns, strict=True))


def p_value(observed, weights):
    """Pearson's test of some outcomes against weights. Rare outcomes are pooled."""
    counts, total, n = Counter(observed), math.fsum(weights.values()), len(observed)
    impossible = counts.keys() - weights.keys()
    assert not impossible, f"drew {sorted(impossible)[:3]}, which cannot happen"
    bins = [[0, 0.0]]
    for outcome in sorted(weights, key=weights.get, reverse=True):
        if bins[-1][1] >= 8:
            bins.append([0, 0.0])
        bins[-1][0] += counts[outcome]
        bins[-1][1] += n * weights[outcome] / total
    if len(bins) > 1 and bins[-1][1] < 8:
        seen, expected = bins.pop()
        bins[-1] = [bins[-1][0] + seen, bins[-1][1] + expected]
    if len(bins) == 1:
        return 1.0
    return stats.chi2.sf(sum((o - e) ** 2 / e for o, e in bins), len(bins) - 1)


def assert_distributed(observed, weights):
    assert p_value(observed, weights) > 1e-6


def assert_frequency(hits, probability):
    hits = np.asarray(hits)
    assert stats.binomtest(int(hits.sum()), hits.size, probability).pvalue > 1e-6


@contextmanager
def compilations():
    """Collects one entry for each XLA compilation in the block."""
    import jax

    seen = []

    def listen(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            seen.append(duration)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        yield seen
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def shared_out(kind, name, fraction):
    """A block in which one row of the strategy table has another share of the effort."""
    rows = {route.name: route for route in getattr(table, kind)}
    rows[name] = replace(rows[name], share=Share(fraction))
    return patch.object(table, kind, tuple(rows.values()))


def only_routes(kind, *names):
    """A block in which one list of the strategy table has just these rows, in this order."""
    rows = {route.name: route for route in getattr(table, kind)}
    return patch.object(table, kind, tuple(rows[name] for name in names))
