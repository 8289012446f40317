"""Warm sampling of CNF files, beside pycmsgen."""

from collections.abc import Iterator
from itertools import count
from typing import Any

from bench.harness import Table, corpus, geometric_mean, need, warm
from bench.peers.cnf import cmsgen_rate

FEATURE_MODELS = [
    *("automotive01.dimacs", "axTLS.cnf", "berkeleydb.dimacs"),
    *("busybox-1.18.0.cnf", "toybox.cnf", "uClinux.cnf"),
]
MIXED = ["automotive01.dimacs", "axTLS.cnf", "busybox-1.18.0.cnf", "s526_3_2.cnf"]
VALUES = 1 << 26
"""About how many values one call draws."""


def rate_and_limit(sampler: Any, n: int, packed: bool = False) -> tuple[float, float]:
    """Samples a second as the user's arrays; and how many arrays of that size random bits fill."""
    import jax
    import numpy as np

    def arrays(seed: Any) -> list[Any]:
        samples = sampler.sample(seed, n, packed=packed)
        return [samples.words] if packed else list(samples.values())

    seeds = count()
    warm(lambda: arrays(next(seeds)), least=1)  # by the end of which JAX has taken over, if it will
    seconds = warm(lambda: arrays(next(seeds)))
    words = sum(array.nbytes for array in arrays(0)) // 8
    host, key = np.random.SFC64(0), jax.random.key(0, impl="rbg")
    device = jax.jit(lambda key: jax.random.bits(key, (2 * words,), np.uint32))
    fills = (lambda: host.random_raw(words), lambda: device(key).block_until_ready())
    return n / seconds, n / min(warm(fill, seconds=0.1) for fill in fills)


def run() -> Iterator[Table]:
    need("pycmsgen")
    import jaxcsp as csp

    columns = ["File", "Variables", "jaxcsp", "pycmsgen", "Ratio", "Limit", "Share of the limit"]
    plain = Table(
        "Samples a second",
        columns,
        "Both give every variable. pycmsgen's samples are not uniform. The limit is the rate at"
        " which the faster of NumPy's SFC64 and JAX's `rbg` fills as many bytes with random bits.",
    )
    packed = Table("Packed samples a second", columns, "The same, at one bit for each variable.")
    ratios = {}
    for name in dict.fromkeys(FEATURE_MODELS + MIXED):
        path = corpus(f"cnf/{name}")
        model = csp.read(path, projection=False)
        sampler, theirs, size = csp.compile(model), cmsgen_rate(str(path)), len(model.scalars)
        for table, values in (plain, VALUES), (packed, 8 * VALUES):
            ours, limit = rate_and_limit(sampler, values // size, table is packed)
            ratios[name, table is packed] = ours / theirs
            table.add(name, size, ours, theirs, ours / theirs, limit, f"{ours / limit:.0%}")

    def mean(names: list[str], is_packed: bool = False) -> float | None:
        return geometric_mean(ratios[name, is_packed] for name in names)

    plain.at_least("Geometric mean: automotive01, axTLS, busybox, s526_3_2", mean(MIXED), 10)
    plain.at_least("Geometric mean: the six feature models", mean(FEATURE_MODELS), 40)
    for goal in 200, 500:
        packed.at_least("Geometric mean: the six feature models", mean(FEATURE_MODELS, True), goal)
    yield from (plain, packed)
