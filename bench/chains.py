"""Gibbs site updates on an Ising grid and on a spin glass, beside THRML."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bench.harness import Table, chosen, fresh, need, ratio, warm
from bench.peers import spins

SIDE, COUPLING, CHAINS, SWEEPS = 32, 0.3, 256, 100
SPINS = SIDE**2
GENERATORS = ["threefry2x32", "threefry4x32", "philox4x32", "rbg"]
MODELS = {
    "grid": f"A {SIDE} x {SIDE} Ising grid",
    "glass": f"A spin glass on a random graph of {SPINS} spins and mean degree 6",
}


def _couplings(name: str) -> spins.Couplings:
    if name == "grid":
        across = [(at, at + 1) for at in range(SPINS) if (at + 1) % SIDE]
        return dict.fromkeys(across + [(at, at + SIDE) for at in range(SPINS - SIDE)], COUPLING)
    random = np.random.default_rng(0)
    pairs = np.sort(random.integers(SPINS, size=(3 * SPINS, 2))).tolist()
    return {(i, j): random.normal(0, COUPLING) for i, j in pairs if i != j}


def _ours(couplings: spins.Couplings) -> Callable[[], Any]:
    import jaxcsp as csp
    from jaxcsp.approximate.chains import Gibbs

    model = csp.Model()
    x = model.boolean("spin", shape=SPINS)
    for (i, j), coupling in couplings.items():
        model.weight_table([x[i], x[j]], np.exp(coupling * np.array([[1, -1], [-1, 1]])))
    kernel = (gibbs := Gibbs(model))._kernel
    state, key = gibbs.init(0, CHAINS), np.zeros(2, np.uint32)
    return lambda: kernel.values(kernel.advance(key, state, SWEEPS)[0]).T


def measure(name: str, generator: str | None) -> dict[str, float]:
    """THRML with one of JAX's generators; or, with None, jaxcsp."""
    couplings, start = _couplings(name), time.perf_counter()
    if generator:
        call = spins.ising_sweeps(SPINS, couplings, CHAINS, SWEEPS, generator)
    else:
        call = _ours(couplings)
    first, second = np.asarray(call()).T[np.transpose(list(couplings))]
    wanted = np.array(list(couplings.values()))[:, None] > 0
    return {
        "cold": time.perf_counter() - start,
        "warm": warm(call, seconds=1.5) / (SPINS * CHAINS * SWEEPS) * 1e9,
        "satisfied": float(((first == second) == wanted).mean()),
    }


def run() -> Iterator[Table]:
    need("thrml")
    for name in chosen(MODELS):
        table = Table(
            f"{MODELS[name]}: {CHAINS} chains, {SWEEPS} sweeps",
            ["Sampler", "Cold, seconds", "Warm, ns a site", "Share of couplings satisfied"],
            "Cold includes importing, building the model and compiling.",
        )
        runs = {each: fresh(measure, name, each, timeout=45) for each in [None, *GENERATORS]}
        results = {generator: done.result for generator, done in runs.items()}
        for generator, done in runs.items():
            cells = done.result.values() if done.result else [done.outcome, None, None]
            table.add(f"THRML, {generator}" if generator else "jaxcsp", *cells)
        ours = results.pop(None) or {}
        best = min(filter(None, results.values()), key=lambda result: result["warm"], default={})
        if ours and best:
            assert abs(ours["satisfied"] - best["satisfied"]) < 0.01, (ours, best)
        speedup = ratio(best.get("warm"), ours.get("warm"))
        table.at_least(f"THRML's best over jaxcsp, warm, on the {name}", speedup, 4)
        yield table
