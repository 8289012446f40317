"""Run by `test_places` on three devices: every kind of sampler, wherever a caller may put it.

Prints what differs from `sample`. With the argument k, each kind tries one place in k.
"""

import sys
from contextlib import ExitStack
from functools import partial
from itertools import chain, count
from unittest.mock import patch

import jax
import numpy as np

import jaxcsp as csp
from jaxcsp.sampling import backend
from jaxcsp.sampling.rescue import Rescuer
from jaxcsp.words import assembly

N, SEEDS = 6, (3, 4, 5)
KEYS = jax.vmap(jax.random.key)(np.array(SEEDS))
LAST = jax.devices()[-1]


def tables():
    m = csp.Model()
    x = m.integer("x", range(5), shape=3)
    m.require([x[0] != x[1], x[1] != x[2]])
    m.weight(x[0] < x[2], 2.0, name="rising")
    return m


def words(state=False, staged=False):
    m = csp.Model()
    a, b = m.bits("a", 9), m.bits("b", 9)
    m.require(a < b)
    if state:
        m.state(b)
    if staged:
        m.solve_first(b)
    return m


def checked(staged):
    m = csp.Model()
    a, b = m.bits("a", 24), m.bits("b", 24)
    m.require(a * b % 2**24 >= 2**23)
    if staged:
        m.solve_first(a)
    with patch.object(assembly, "_tries", lambda _: 1) if staged else ExitStack():
        return csp.compile(m, count=False)


def kinds():
    """For each: the sampler, plain values that are given, and values `[seed, ...]` to trace."""
    sparse, dense = (csp.compile(tables(), path=path) for path in ("sparse", "dense"))
    each = np.arange(3 * N).reshape(3, N) % 5
    return {
        "diagram": (sparse, {}, {}),
        "dense": (dense, {}, {}),
        "program": (checked(False), {}, {}),
        "rescue": (checked(True), {}, {}),
        "stages": (csp.compile(words(staged=True), path="sparse"), {}, {}),
        "projection": (csp.compile(words(), project=["a"], path="sparse"), {}, {}),
        "shared": (sparse, {"x[1]": 2}, {}),
        "shared, traced": (sparse, {}, {"x[1]": each[:, 0]}),
        "each": (sparse, {"x[1]": each[0]}, {}),
        "each, traced": (sparse, {}, {"x[1]": each}),
        "dense, shared": (dense, {"x[1]": 2}, {}),
        "dense, each": (dense, {"x[1]": each[0] % 2}, {}),
        "state": (csp.compile(words(state=True), count=False), {}, {"b": each + 1}),
        "state, contracted": (csp.compile(words(state=True), path="sparse"), {"b": 7}, {}),
    }


def mesh(kind):
    return jax.make_mesh((3,), ("d",), (getattr(jax.sharding.AxisType, kind),))


def in_turn(function, *arguments):
    results = [function(*jax.tree.map(lambda x, at=at: x[at], arguments)) for at in range(3)]
    return jax.tree.map(lambda *own: np.stack(own), *results)


def sharded(arguments, kind):
    return jax.device_put(arguments, jax.NamedSharding(mesh(kind), jax.P("d")))


def by_shard_map(function, *arguments):
    def one(*own):
        return jax.tree.map(lambda x: x[None], function(*jax.tree.map(lambda x: x[0], own)))

    with jax.set_mesh(mesh("Explicit")), jax.numpy_rank_promotion("raise"):
        mapped = jax.shard_map(one, in_specs=jax.P("d"), out_specs=jax.P("d"))
        return jax.jit(mapped)(*sharded(arguments, "Explicit"))


def by_vmap(kind, function, *arguments):
    with jax.set_mesh(mesh(kind)):
        return jax.jit(jax.vmap(function))(*sharded(arguments, kind))


def by_samples(function, *arguments):
    """Values for each sample are themselves sharded."""

    def one(*own):
        own = jax.tree.map(lambda x: sharded(x, "Explicit") if x.shape == (N,) else x, own)
        with jax.set_mesh(mesh("Explicit")):
            return jax.jit(function)(*own)

    return in_turn(one, *arguments)


def under(context, function, *arguments):
    def one(*own):
        with context():
            return function(*own)

    return in_turn(one, *arguments)


def on_the_last(place, function, *arguments):
    def one(*own):
        result = place(function, *own)
        assert all(x.devices() == {LAST} for x in jax.tree.leaves(result)), "on another device"
        return result

    return in_turn(one, *arguments)


def by_default(function, *arguments):
    with jax.default_device(LAST):
        return function(*arguments)


def committed(function, first, *rest):
    return function(jax.device_put(first, LAST), *rest)


PLACES = {
    "shard_map": by_shard_map,
    "pmap": lambda function, *arguments: jax.pmap(function)(*arguments),
    "set_mesh": partial(under, lambda: jax.set_mesh(mesh("Explicit"))),
    "default_device": partial(on_the_last, by_default),
    "committed": partial(on_the_last, committed),
    "jit, committed": lambda function, *own: on_the_last(committed, jax.jit(function), *own),
    "vmap, explicit": partial(by_vmap, "Explicit"),
    "vmap, auto": partial(by_vmap, "Auto"),
    "sharded values": by_samples,
    "rank": partial(under, lambda: jax.numpy_rank_promotion("raise")),
    "x64": partial(under, jax.enable_x64),
}


def faults(name, on_host, in_jax, arguments, places):
    """`in_jax` goes first, so that its tables are built in the first place."""
    found = {}
    for place in places:
        try:
            found[place] = PLACES[place](in_jax, *arguments)
        except Exception as error:
            yield f"{name} under {place}: {type(error).__name__}: {str(error)[:300]}"
    wanted = in_turn(on_host, *arguments)
    for place in {"set_mesh", "rank"}.intersection(places):
        with patch.object(backend, "WORK_TO_COMPILE", 0):
            found[f"{place}, from the host"] = PLACES[place](on_host, *arguments)
    for place, own in found.items():
        if not all(jax.tree.leaves(jax.tree.map(agree, own, wanted))):
            yield f"{name} under {place} differs"


def agree(found, wanted):
    if wanted.dtype.kind == "f":
        return np.allclose(found, wanted, rtol=1e-5)
    return np.array_equal(found, wanted)


def of_samples(name, s, plain, traced, places):
    def sample(key, values):
        return dict(s.sample(key, N, plain | values))

    def draw(key, values):
        return s.draw(key, N, plain | values)

    return faults(name, sample, draw, (KEYS, traced), places)


def of_log_partition(path, places):
    s = csp.compile(tables(), path=path)

    def exact(log):
        twin, x = s.reweighted({"rising": float(log)}), s.model["x"]
        return twin.log_z, twin.probability(x[0] < x[2])

    function = jax.value_and_grad(lambda log: s.log_partition({"rising": log}))
    return faults(f"ln Z, {path}", exact, function, (np.float32([-1, 0, 2]),), places)


def main(share):
    # Each kind starts at another place, which is then where its tables are built.
    turns = ([*PLACES, *PLACES][at % len(PLACES) :][: len(PLACES) : share] for at in count())
    with patch.object(Rescuer, "source", autospec=True, side_effect=Rescuer.source) as rescue:
        tried = [of_samples(name, *kind, next(turns)) for name, kind in kinds().items()]
        tried += [of_log_partition(path, next(turns)) for path in ("sparse", "dense")]
        for fault in chain(*tried):
            print(fault, flush=True)
    s = csp.compile(tables())
    if jax.jit(lambda: s.sample(0, N)["x"])().tolist() != s.sample(0, N)["x"].tolist():
        print("`sample` differs inside jit")
    print(f"{len(tried)} kinds were tried" if rescue.called else "no sample was rescued")


if __name__ == "__main__":
    main(int(sys.argv[1]))
