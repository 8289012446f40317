"""The checks. They reach the kernels as users do, so they also cover what lays out the tables."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

import jaxcsp as csp
import jaxcsp_kernels as kernels
from jaxcsp.selftest.judges import broken, far, skewed, unequal
from jaxcsp.selftest.running import Check, Trial

SEED = 1
COLOURS = 4
COMPARED = 1 << 14
"""NumPy draws so many of the samples again."""


def _colouring(side: int = 4) -> csp.Model:
    """A grid whose neighbours differ, with a weight on each colour of each cell."""
    m = csp.Model()
    x = m.integer("x", range(COLOURS), shape=(side, side))
    m.require([x[1:] != x[:-1], x[:, 1:] != x[:, :-1]], name="neighbours")
    random = np.random.default_rng(SEED)
    for row, column in np.ndindex(side, side):
        m.weight_table([x[row, column]], random.uniform(1, 4, COLOURS))
    m.weight(x[0, 0] < x[1, 1], 2.0, name="rising")
    return m


def _wrong_colours(x: Any, worth: float = 1.0, side: int = 4) -> str | None:
    m = _colouring(side)
    chances = csp.compile(m, path="sparse").marginals()["x"]
    return broken(m, {"x": x}) or skewed(x[..., None] == np.arange(COLOURS), chances, worth)


def _drawing(
    s: csp.Sampler,
    n: int,
    given: Mapping[str, Any] | None = None,
    also: Callable[[Any], str | None] = lambda _: None,
) -> Trial:
    """The device's samples have to be NumPy's, bit for bit."""
    import jax

    n |= 1  # XLA has miscompiled large odd batches before.
    values = {name: np.resize(each, n) for name, each in (given or {}).items()}
    draw = jax.jit(lambda key, values: s.draw(key, n, values))

    def judge(drawn: Any) -> str | None:
        most = min(n, COMPARED)
        wanted = s.sample(SEED, most, {name: each[:most] for name, each in values.items()})
        first = {name: each[:most] for name, each in drawn.items()}
        return unequal(first, wanted) or broken(s.model, drawn) or also(drawn)

    return Trial(lambda: draw(np.array([0, SEED], np.uint32), values), judge, n, "samples")


def _contraction(path: Any, n: int) -> Trial:
    s = csp.compile(_colouring(), path=path)
    return _drawing(s, n, also=lambda drawn: _wrong_colours(drawn["x"]))


def _given(n: int) -> Trial:
    m = csp.Model()
    m.require(m.bits("a", 16) < m.bits("b", 16))

    def is_uniform(drawn: Any) -> str | None:
        return skewed((2 * drawn["a"] < drawn["b"])[:, None], np.array([0.5]))

    return _drawing(csp.compile(m, path="sparse"), n, {"b": np.arange(2, 2**16, 62)}, is_uniform)


def _program(n: int) -> Trial:
    m = csp.Model()
    a, b, q = m.bits("a", 31), m.bits("b", 31), m.bits("q", 12, shape=5)
    m.require([a * b % 2**31 >= 2**30, q[:-1] < q[1:]])
    return _drawing(csp.compile(m, count=False), n)


def _fields(n: int) -> Trial:
    """Only an accelerator would take this kernel, so it is called by name."""
    words = np.random.default_rng(SEED).integers(0, 1 << 32, (6, n), np.uint32)
    regions = tuple((1 << power, (power, power + 1)) for power in range(6))

    def judge(found: Any) -> str | None:
        for width, (row, _) in regions:
            wanted = words[row] >> np.arange(0, 32, width)[:, None] & (1 << width) - 1
            if not np.array_equal(found[width], wanted):
                return f"the fields of {width} bits differ"
        return None

    return Trial(lambda: kernels.fields.split(words, regions), judge, n, "samples")


def _covering(n: int) -> Trial:
    """The search keeps its small batches on the host, so these kernels are called by name."""
    import jax.numpy as jnp

    random, items = np.random.default_rng(SEED), 64
    rows, pairs = random.random((31, items)) < 0.2, random.integers(items, size=(2, n))
    losses, weights = random.integers(99, size=rows.shape), random.integers(9, size=n)
    arguments = rows, losses, np.arange(5), np.arange(items) > 60, pairs, weights

    def scores(rows: Any, *others: Any) -> dict[str, Any]:
        first = kernels.covering.first_rows(rows, others[-2])
        return {"a score": kernels.covering.move_scores(rows, *others), "a first row": first}

    def judge(found: Any) -> str | None:
        return unequal(found, scores(*arguments))

    return Trial(lambda: scores(*map(jnp.asarray, arguments)), judge, n, "pairs")


def _probabilities(n: int) -> Trial:
    import jax

    s, n = csp.compile(_colouring(), path="sparse"), max(n // 16, 1)
    corners = np.arange(n) % COLOURS
    function = jax.jit(lambda values: s.log_probability({"x[0][0]": values}))

    def judge(logs: Any) -> str | None:
        return far(logs, np.log(s.marginals()["x"][0, 0, corners]), 1e-4, "a log probability")

    return Trial(lambda: function(corners), judge, n, "values")


def _gradient(path: Any, side: int, _: int) -> Trial:
    import jax

    s = csp.compile(_colouring(side), path=path)
    function, x = jax.jit(jax.value_and_grad(s.log_partition)), s.model["x"]

    def judge(found: Any) -> str | None:
        chance = s.probability(x[0, 0] < x[1, 1])
        slope = found[1]["rising"]
        return far(found[0], s.log_z, 1e-4, "ln Z") or far(slope, chance, 1e-4, "its gradient")

    return Trial(lambda: function(s.log_weights), judge, 1, "gradients")


def _magnet(spins: int) -> tuple[csp.Model, float]:
    """Every spin is tied to every other, so the tensors are large, but ln Z has a closed form."""
    m, tie = csp.Model(), 1 / spins
    for a, b in combinations([m.boolean(f"s{number}") for number in range(spins)], 2):
        m.weight_table([a, b], np.exp([[tie, 0], [0, tie]]))
    pairs = math.comb(spins, 2)
    terms = (math.comb(spins, k) * math.exp(tie * (pairs - k * (spins - k))) for k in range(spins))
    return m, math.log(math.fsum(terms) + math.exp(tie * pairs))


def _large_steps(_: int) -> Trial:
    m, log_z = _magnet(spins := 27)
    judge = partial(far, wanted=log_z, tolerance=1e-10, what="ln Z")
    return Trial(lambda: csp.compile(m, path="dense").log_z, judge, 1 << spins, "cells")


def _mini_buckets(_: int) -> Trial:
    m, log_z = _magnet(24)

    def work() -> tuple[float, float | None, float]:
        found = csp.bound(m, ibound=21, iterations=1, samples=2048)
        return found.lower, found.estimate, found.upper

    def judge(found: Any) -> str | None:
        if not found[0] <= log_z <= found[2]:
            return f"ln Z is {log_z:.9g}, not between {found[0]:.9g} and {found[2]:.9g}"
        return far(found[1], log_z, 0.005, "the estimate") or far(found[2], log_z, 0.1, "the bound")

    return Trial(work, judge, 1, "bounds")


def _method(method: str, share: int, worth: float, n: int, side: int = 4, **options: Any) -> Trial:
    """These use floats, which differ between devices, so only their frequencies can be judged."""
    m, n = _colouring(side), max(n // share, 256)
    judge = partial(_wrong_colours, worth=worth, side=side)
    return Trial(lambda: csp.sample(m, SEED, n, method, **options)["x"], judge, n, "samples")


def _spins(n: int) -> Trial:
    m = csp.problems.ising_grid(6, 0.25, np.random.default_rng(SEED).uniform(-0.5, 0.5, (6, 6)))
    n = max(n // 4, 256)

    def judge(spins: Any) -> str | None:
        return skewed(spins > 0, csp.compile(m).marginals()["spin"][..., 1], 0.25)

    return Trial(lambda: csp.sample(m, SEED, n, "gibbs")["spin"], judge, n, "samples")


_BITS, _EXACT, _FREQUENCIES = "NumPy, bit for bit", "NumPy, in float64", "exact marginals"

CHECKS = (
    Check("diagram", ("alias", "arrays", "bits"), _BITS, partial(_contraction, "sparse")),
    Check("d-dnnf", ("stack",), _BITS, partial(_contraction, "dnnf")),
    Check("given", ("conditional",), _BITS, _given),
    Check("program", ("limbs", "lists", "rejection"), _BITS, _program),
    Check("dense", ("forward",), _BITS, partial(_contraction, "dense")),
    Check("unpacking", ("fields",), _BITS, _fields),
    Check("covering", ("covering",), _BITS, _covering),
    Check("probabilities", ("circuit",), _EXACT, _probabilities),
    Check("gradient", ("circuit", "segments"), _EXACT, partial(_gradient, "sparse", 4)),
    Check("dense-gradient", ("dense", "semirings"), _EXACT, partial(_gradient, "dense", 2)),
    Check("dense-ln-z", ("dense", "semirings"), "a closed form", _large_steps),
    Check("bound", ("minibuckets",), "a closed form", _mini_buckets),
    Check("ijgp", ("joingraph",), _FREQUENCIES, partial(_method, "ijgp", 16, 1, side=2, ibound=4)),
    Check("gibbs", ("gibbs",), _FREQUENCIES, partial(_method, "gibbs", 4, 0.25, side=3)),
    Check("spins", ("spins",), _FREQUENCIES, _spins),
    Check("walk", ("walk",), _FREQUENCIES, partial(_method, "walk", 16, 0.25, side=3)),
)
