"""Draws and probabilities as JAX arrays, for use inside the caller's own transformations."""

from collections.abc import Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcsp._util import devices, keys
from jaxcsp._util.arrays import Ints, exact_array, padded, padded_size
from jaxcsp.errors import InputError, Unsatisfiable
from jaxcsp.lowering import Problem
from jaxcsp.lowering.codec import Codec
from jaxcsp.sampling import limbs
from jaxcsp.sampling.asking import answer
from jaxcsp.sampling.backend import Source
from jaxcsp.sampling.compilation import Compilation
from jaxcsp.sampling.drawing import Drawing
from jaxcsp.sampling.engine import Engine
from jaxcsp.sampling.given import Given, variables_named
from jaxcsp.sampling.programmed import Programmed
from jaxcsp.sampling.questions import Contraction
from jaxcsp.sampling.records import Impossible, groups

_NEEDS_ROWS = "a traced `given` needs the sparse path: compile with path='sparse'"
_readers: WeakKeyDictionary[Codec, dict[Any, Any]] = WeakKeyDictionary()

_Records = tuple[Engine | Programmed, Array]
"""Records, of which there may be some to spare, and what drew them."""


def _read(problem: Problem, codec: Codec, records: Array, n: int, packed: bool = False) -> Any:
    """The first n records, as each name's array or as packed words."""
    reader = limbs.words if packed else limbs.unpack
    if reader not in (own := _readers.setdefault(codec, {})):
        read = partial(reader, problem, replace(codec))  # a twin, or the key would never be freed
        own[reader] = jax.jit(lambda drawn, n: read(drawn[:, :n]), static_argnums=1)
    return own[reader](records, n)


def unpack(compilation: Compilation, words: Array) -> dict[str, Array]:
    problem, n = compilation.problem, len(words)
    read = partial(_read, problem, compilation.packing)
    return _in_order(problem, devices.call_as_guest(lambda own: read(own.T, n), words, rows=n))


def draw(
    compilation: Compilation,
    seed: Any,
    n: int,
    given: Mapping[str, Any],
    only_marks: bool,
    packed: bool = False,
) -> tuple[Any, Array]:
    """The samples, and whether each is a solution. They are where a committed key is."""
    home = seed.sharding if _is_committed(seed) else None
    device, *more = home.device_set if home else [None]
    arrays = {name: value for name, value in given.items() if isinstance(value, Array)}

    def run(key: Any, own: dict[str, Array]) -> tuple[Any, Array]:
        (source, records), flags = _drawn(compilation, key, n, {**given, **own}, only_marks)
        return _read(source.problem, source.codec, records, n, packed), flags

    with jax.default_device(device) if device and not more else nullcontext():
        with devices.usual_rules():
            key = keys.as_key(seed)
        drawn = devices.call_as_guest(run, key, arrays, rows=n)
    if home is not None and not any(map(devices.is_traced, jax.tree.leaves(drawn))):
        drawn = jax.device_put(drawn, home)
    return drawn[0] if packed else _in_order(compilation.problem, drawn[0]), drawn[1]


def _in_order(problem: Problem, arrays: Mapping[str, Array]) -> dict[str, Array]:
    """As the names were declared, since JAX sorts them."""
    return {name: arrays[name] for name in problem.names}


def _is_committed(seed: Any) -> bool:
    is_concrete = isinstance(seed, Array) and not devices.is_traced(seed)
    return is_concrete and seed.committed and seed.sharding.is_fully_replicated


def _indexes(key: Any, n: int, given: Array | None = None) -> Array:
    """Outside a trace there are some to spare, so that nearby values of n share a compilation.

    Under `shard_map` they vary across devices if anything does, as a kernel's loops need.
    """
    indexes = jnp.arange(n, dtype=np.uint32)
    if n and not any(map(devices.is_traced, (key, indexes, given))):
        return jnp.arange(padded_size(n, 256), dtype=np.uint32)
    anything: Array = key[0] if given is None else key[0] | given[0, :1].sum(dtype=np.uint32)
    return indexes | anything & 0


def _widened(given: Array, indexes: Array) -> Array:
    spare = len(indexes) - given.shape[1]
    return jnp.pad(given, ((0, 0), (0, spare)), "edge") if spare else given


def _drawn(
    compilation: Compilation, key: Any, n: int, given: Mapping[str, Any], only_marks: bool
) -> tuple[_Records, Array]:
    """It takes the same turns as `Drawing.of`, so that the samples are the same."""
    problem = compilation.problem
    variables = variables_named(problem, given)
    with devices.untraced():
        program = compilation.program_given(variables)
    if program is not None:
        return _programmed(compilation, program, key, n, given, only_marks)
    if not problem.model.states:
        return _contracted(compilation, key, n, given, only_marks)
    traced = {name: value for name, value in given.items() if devices.is_traced(value)}
    if any(x in problem.model.states for x in variables_named(problem, traced)):
        raise InputError("with these other `given` values, state cannot be traced")
    arrays = {
        name: value
        for name, value in given.items()
        if isinstance(value, Array)
        and problem.model.states.keys().isdisjoint(variables_named(problem, [name]))
    }
    with devices.untraced():
        plain = Given.of(problem, {name: given[name] for name in given if name not in arrays}, n)
        fixed = compilation.at(plain.state)
    return _drawn(fixed, key, n, plain.without_state() | arrays, only_marks)


def _programmed(
    compilation: Compilation,
    program: Programmed,
    key: Any,
    n: int,
    given: Mapping[str, Any],
    only_marks: bool,
) -> tuple[_Records, Array]:
    problem, named = program.problem, set(variables_named(program.problem, given))
    if not only_marks and not any(isinstance(value, Array) for value in given.values()) and given:
        with devices.untraced():  # These values are known now, so they can be checked now.
            is_batch = Given.of(compilation.problem, given, n).is_batch
            Drawing.of(compilation, 0, n if is_batch else 1, given).whole(n if is_batch else 1)
    defaults = {
        x: exact_array([problem.default(x)]) for x in problem.model.states if x not in named
    }
    packed, _, possible = limbs.pack(problem, program.codec, given, n)
    words = len(program.codec.base)
    packed = packed[:words] | program.codec.pack(defaults)[0]
    indexes = _indexes(key, n, packed)
    packed = _widened(jnp.pad(packed, ((0, program.words - words), (0, 0))), indexes)
    drawn = program.batch.run(jnp.asarray(key), indexes, packed)[:, :n]
    flag = program.places[program.planned.is_valid][0]
    if program.planned.may_need_rescue and not only_marks:
        finish = partial(_finished, program)
        shape = jax.ShapeDtypeStruct(drawn.shape, drawn.dtype)  # type: ignore[no-untyped-call]

        def on_host(key: Array, drawn: Array) -> Array:
            finished: Array = jax.pure_callback(finish, shape, key, drawn, vmap_method="sequential")
            return finished | drawn & 0  # which varies across devices as the other branch does

        if devices.is_traced(drawn):
            drawn = jax.lax.cond(drawn[flag].all(), lambda _, same: same, on_host, key, drawn)
        else:
            drawn = jnp.asarray(finish(key, drawn))
    is_valid = possible & (drawn[flag] != 0)
    if not only_marks:
        _require(is_valid, given)
    return (program, drawn), is_valid


def _finished(program: Programmed, key: Any, records: Any) -> Ints:
    """A sample whose state is impossible stays as it is, since nothing can be raised in a trace."""
    key, drawn = np.asarray(key), np.array(records)
    flag = program.places[program.planned.is_valid][0]
    for index in np.flatnonzero(drawn[flag] == 0):
        with suppress(Impossible), devices.as_guest(), devices.on_the_host():
            drawn[:, [index]] = program.finished(
                key, np.array([index], np.uint32), drawn[:, [index]]
            )
    return drawn


def _require(is_valid: Array, given: Mapping[str, Any]) -> None:
    if not devices.is_traced(is_valid) and not (fine := np.asarray(is_valid)).all():
        raise Unsatisfiable([f"given {', '.join(given)} of sample {fine.argmin()}"])


def _contracted(
    compilation: Compilation, key: Any, n: int, given: Mapping[str, Any], only_marks: bool
) -> tuple[_Records, Array]:
    problem = compilation.problem
    are_plain = not any(isinstance(value, Array) for value in given.values())
    with devices.untraced():
        engine = compilation.engine.holding(variables_named(problem, given))
        source: Source | None = engine.source
        if given:  # Values that are known now can be checked now.
            fixed = Given.of(problem, given, n) if are_plain else None
            source = engine.agreeing(fixed) if fixed and not fixed.is_batch else None
    if source is not None:
        return (engine, source.records(key, _indexes(key, n))), jnp.ones(n, bool)
    are_known = not any(map(devices.is_traced, given.values()))
    with devices.untraced() if are_known else nullcontext():
        whole: tuple[Any, Ints, Any] = limbs.pack(problem, engine.codec, given, n)
    packed, known, possible = whole
    if are_known:  # On the host they belong to no mesh.
        packed, possible = np.asarray(packed), np.asarray(possible)
    with devices.untraced():
        conditional = engine.distribution().conditional(known)
    if not n:
        return (engine, jnp.asarray(packed)), jnp.ones(0, bool)
    if conditional is not None:
        indexes, is_shared = _indexes(key, n, packed), _is_shared(engine, given)
        cases = packed[:, :1] if is_shared else _widened(packed, indexes)
        drawn, log_chances = conditional.records(key, indexes, cases)
        is_valid = possible & (log_chances[:n] > -np.inf)
    elif are_known:
        drawn, is_valid = _in_groups(engine, key, packed, known)
        is_valid &= possible
    else:
        raise InputError(_NEEDS_ROWS)
    if not only_marks:
        if are_plain and devices.is_traced(is_valid):
            with devices.untraced():
                Drawing.of(compilation, 0, n, given).whole(n)
        _require(is_valid, given)
    return (engine, drawn), is_valid


def _is_shared(engine: Engine, given: Mapping[str, Any]) -> bool:
    arrays = {name: value for name, value in given.items() if isinstance(value, Array)}
    plain = Given.of(engine.problem, {name: given[name] for name in given if name not in arrays})
    return not plain.is_batch and limbs.batch_length(engine.problem, engine.codec, arrays) is None


def _in_groups(engine: Engine, key: Any, given: Ints, known: Ints) -> tuple[Array, Array]:
    """For the dense path, which is contracted again for each distinct record."""
    with devices.untraced():
        sources = list(groups(engine.distribution(), given[: len(known)], known))
    drawn, is_valid = jnp.asarray(given), np.zeros(given.shape[1], bool)
    for mine, source in sources:
        if source is not None:
            indexes = padded(mine, padded_size(len(mine), 256)) | jnp.asarray(key[0] & 0)
            drawn = drawn.at[:, mine].set(source.records(key, indexes)[:, : len(mine)])
            is_valid[mine] = True
    return drawn, jnp.asarray(is_valid)


def log_probability(compilation: Compilation, assignment: Mapping[str, Any]) -> Array:
    arrays = {name: value for name, value in assignment.items() if isinstance(value, Array)}
    logs: Array = devices.call_as_guest(
        lambda own: _log_probability(compilation, {**assignment, **own}), arrays
    )
    return logs


def _log_probability(compilation: Compilation, assignment: Mapping[str, Any]) -> Array:
    problem = compilation.problem
    state = {
        name: value
        for name, value in assignment.items()
        if not problem.model.states.keys().isdisjoint(variables_named(problem, [name]))
    }
    if any(map(devices.is_traced, state.values())):
        raise InputError("for a probability, state cannot be traced")
    with devices.untraced():
        fixed = compilation.at(Given.of(problem, state).state)
        engine = answer(fixed, Contraction(variables_named(problem, assignment)))
    n = limbs.batch_length(engine.problem, engine.codec, assignment)
    packed, known, possible = limbs.pack(engine.problem, engine.codec, assignment, n or 1)
    if (conditional := engine.distribution().conditional(known)) is None:
        raise InputError(_NEEDS_ROWS)
    logs = jnp.where(possible, conditional.log_chances(packed), -jnp.inf)
    return logs[0] if n is None else logs
