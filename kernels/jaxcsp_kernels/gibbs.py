"""Markov chains over `values[variable, replica]`: site updates, block moves and replica exchange.

A replica is one chain at one temperature. Its random bits depend on its number alone, and only the
exchange looks at another replica, so the replicas can be sharded in any way.

All tables lie in one array of float32 logs. There -inf is forbidden at every temperature, and +inf
marks what a hot replica may break for a penalty.
"""

from itertools import accumulate
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcsp_kernels import bits, minibuckets
from jaxcsp_kernels.spins import Pairs, Spins, log_odds, log_weight, update, wins

UNROLLED = 16
"""Domains up to this size are drawn by straight-line code, which XLA fuses."""


class Lookups(NamedTuple):
    """Bundles of tables. A cell is at a start, plus each variable's value times a stride."""

    starts: Array
    """`[bundle, table]`"""
    variables: Array
    """`[bundle, axis, table]`"""
    strides: Array


class Sites(NamedTuple):
    """Variables of like domain size, in tiles within which no two share a table."""

    length: Array
    variables: Array
    """`[tile, site]`"""
    sizes: Array
    bounds: Array
    """Each tile's first bundle. A bundle has one table for each site, whose own axis is last."""
    lookups: Lookups
    choices: Array
    """The values of the largest domain."""


class Moves(NamedTuple):
    """Proposals that permute some values, compute those that follow, and draw others anew."""

    length: Array
    per_sweep: Array
    bounds: Array
    """`[move, 5]`: where its rows of `copies`, `carries`, `steps`, `checks` and `touched` start."""
    copies: Array
    """A target, a source, and where `integers` has the target's value for each of the source's."""
    carries: Lookups
    """One table of `integers` a bundle, which gives the value of a variable in `carried`."""
    carried: Array
    steps: Array
    """A variable to draw, its size, and the range of its bundles in `conditionals`."""
    conditionals: Lookups
    checks: Lookups
    """The tables that the move changes, and that no step has drawn from."""
    touched: Array
    integers: Array
    choices: Array


class Program(NamedTuple):
    logs: Array
    spins: Spins | None
    sites: tuple[Sites, ...]
    moves: Moves | None
    pairs: Pairs | None
    bundles: Array
    others: Lookups
    """Every table that is not among the pairs."""


class State(NamedTuple):
    """Chains, each a run of neighbouring replicas from the target distribution to the hottest."""

    values: Array
    """`[variable, replica]`. The last row is spare, for padding to write to."""
    rungs: Array
    """Each replica's place in its chain. Rung 0 has the target distribution."""
    betas: Array
    """The power to which each replica raises the weights."""
    penalties: Array
    """What each replica takes off the log weight for each table that it breaks."""


class Info(NamedTuple):
    """For each replica: its log weight, and the mean acceptance of moves and upward exchanges."""

    log_weight: Array
    accepted: Array
    exchanged: Array


def _cell(start: Array, rows: Array, strides: Array) -> Array:
    return sum((row.astype(jnp.int32) * by for row, by in zip(rows, strides, strict=True)), start)


def _cells(lookups: Lookups, bundle: Array, values: Array) -> list[Array]:
    """Where each table of a bundle is read.

    XLA compiles a loop to scalar code if it slices a value that it has computed itself. So here and
    below, only gathered rows and loop states are sliced, and the tables come as a list.
    """
    rows, strides = bits.take(values, lookups.variables[bundle]), lookups.strides[bundle]
    return [
        _cell(start, rows[:, table], strides[:, table])
        for table, start in enumerate(lookups.starts[bundle])
    ]


def _heated(entry: Array, state: State) -> Array:
    return jnp.where(entry == jnp.inf, -state.penalties, state.betas * entry)


def _running(logits: Array) -> tuple[list[Array], Array]:
    """The cumulative weights along a short first axis, and the log of their unit."""
    top = jnp.maximum(logits.max(axis=0), -3e38)
    return list(accumulate(jnp.exp(logit - top) for logit in logits)), top


def _draw(uniform: Array, logits: Array) -> Array:
    """A value by the logits along the first axis."""
    if len(logits) == 2:
        return wins(uniform, logits[1] - logits[0]).astype(jnp.int32)
    if len(logits) > UNROLLED:
        value = minibuckets.categorical(uniform.ravel(), logits.reshape(len(logits), -1))[0]
        return value.reshape(uniform.shape)
    *running, total = _running(logits)[0]
    return sum((part <= uniform * total for part in running), jnp.zeros_like(uniform, jnp.int32))


def _log_total(logits: Array) -> Array:
    if len(logits) > UNROLLED:
        return jax.nn.logsumexp(logits, axis=0)
    running, top = _running(logits)
    return top + jnp.log(running[-1])


def _uniform(key: Array, state: State, stream: Array | int) -> Array:
    replicas = jnp.arange(len(state.rungs), dtype=jnp.uint32)
    return bits.uniform(key, replicas, jnp.asarray(stream), jnp.float32)


def _child(key: Array, number: Array | int) -> Array:
    return jnp.stack(bits.threefry(key, jnp.asarray(number), jnp.uint32(0xFFFFFFFF)))


def _update_sites(key: Array, logs: Array, sites: Sites, state: State) -> State:
    """Draw every site from its distribution given the others."""
    choices = sites.choices[:, None, None]

    def visit(tile: Array, values: Array) -> Array:
        def add(bundle: Array, logits: Array) -> Array:
            rows = bits.take(values, sites.lookups.variables[bundle])
            starts, strides = sites.lookups.starts[bundle], sites.lookups.strides[bundle]
            cell = _cell(starts[:, None], rows, strides[:, :, None])
            return logits + _heated(bits.take(logs, cell + choices), state)

        variables = sites.variables[tile]
        uniform = _uniform(key, state, variables[:, None])
        logits = jnp.where(choices < sites.sizes[tile][:, None], jnp.zeros_like(uniform), -jnp.inf)
        logits = lax.fori_loop(sites.bounds[tile], sites.bounds[tile + 1], add, logits)
        drawn = _draw(uniform, logits).astype(values.dtype)
        place = values.at[variables]
        return place.set(drawn, mode="promise_in_bounds", wrap_negative_indices=False)

    return state._replace(values=lax.fori_loop(jnp.int32(0), sites.length, visit, state.values))


def _move(
    key: Array, logs: Array, moves: Moves, number: Array, pair: Array, state: State
) -> tuple[Array, Array]:
    """Try one move. `pair[variable, 0]` is the state, and `pair[variable, 1]` becomes the proposal.

    A drawn variable's chance is its tables' weight over their total. So the Metropolis-Hastings
    ratio is that of the checks times that of the totals, proposal over state (Rosenbluth).
    """
    first, end = moves.bounds[number], moves.bounds[number + 1]
    choices = moves.choices[:, None, None]

    def proposing(pair: Array, variable: Array, value: Array) -> Array:
        return pair.at[variable, 1].set(value.astype(pair.dtype))

    def copy(row: Array, so_far: tuple[Array, Array]) -> tuple[Array, Array]:
        pair, fits = so_far
        target, source, start = moves.copies[row]
        value = bits.take(moves.integers, start + pair[source, 0].astype(jnp.int32))
        return proposing(pair, target, jnp.maximum(value, 0)), fits & (value >= 0)

    def carry(row: Array, pair: Array) -> Array:
        value = bits.take(moves.integers, _cells(moves.carries, row, pair)[0])[1]
        return proposing(pair, moves.carried[row], value)

    def step(row: Array, so_far: tuple[Array, Array]) -> tuple[Array, Array]:
        pair, weights = so_far
        variable, size, start, stop = moves.steps[row]

        def add(bundle: Array, logits: Array) -> Array:
            cells = _cells(moves.conditionals, bundle, pair)
            return sum((_heated(bits.take(logs, at + choices), state) for at in cells), logits)

        logits = jnp.where(choices < size, jnp.zeros_like(weights), -jnp.inf)
        logits = lax.fori_loop(start, stop, add, logits)
        value = _draw(_uniform(key, state, row + 1), logits[:, 1])
        return proposing(pair, variable, jnp.minimum(value, size - 1)), weights + _log_total(logits)

    def check(bundle: Array, weights: Array) -> Array:
        cells = _cells(moves.checks, bundle, pair)
        return sum((_heated(bits.take(logs, at), state) for at in cells), weights)

    weights = jnp.zeros_like(pair[0], jnp.float32)
    pair, fits = lax.fori_loop(first[0], end[0], copy, (pair, weights[0] == 0))
    pair = lax.fori_loop(first[1], end[1], carry, pair)
    if len(moves.choices):
        pair, weights = lax.fori_loop(first[2], end[2], step, (pair, weights))
    old, new = lax.fori_loop(first[3], end[3], check, weights)
    # A swap that was always accepted would be no random move at all, so it takes Barker's rule.
    uniform, swaps = _uniform(key, state, 0), end[0] > first[0]
    accepted = fits & jnp.where(swaps, wins(uniform, new - old), uniform < jnp.exp(new - old))

    def settle(row: Array, pair: Array) -> Array:
        variable = moves.touched[row]
        return pair.at[variable].set(jnp.where(accepted, pair[variable, 1], pair[variable, 0]))

    return lax.fori_loop(first[4], end[4], settle, pair), accepted


def _make_moves(key: Array, logs: Array, moves: Moves, state: State) -> tuple[State, Array]:
    """Try a run of the moves, from a random place in their list."""
    offset = (_child(key, 0)[0] >> 1).astype(jnp.int32) % moves.length

    def visit(turn: Array, so_far: tuple[Array, Array]) -> tuple[Array, Array]:
        pair, count = so_far
        number = (offset + turn) % moves.length
        pair, accepted = _move(key + turn.astype(jnp.uint32), logs, moves, number, pair, state)
        return pair, count + accepted

    start = jnp.stack([state.values] * 2, axis=1), jnp.zeros_like(state.betas)
    pair, count = lax.fori_loop(jnp.int32(0), moves.per_sweep, visit, start)
    return state._replace(values=pair[:, 0]), count / moves.per_sweep


def _totals(program: Program, state: State) -> tuple[Array, Array]:
    """Each replica's log weight, and the number of tables that it breaks."""

    def add(bundle: Array, so_far: tuple[Array, Array]) -> tuple[Array, Array]:
        logs, broken = so_far
        for cell in _cells(program.others, bundle, state.values):
            entry = bits.take(program.logs, cell)
            logs, broken = logs + jnp.where(entry == jnp.inf, 0, entry), broken + (entry == jnp.inf)
        return logs, broken

    zeros = jnp.zeros_like(state.betas)
    logs = zeros if program.pairs is None else log_weight(program.logs, program.pairs, state.values)
    return lax.fori_loop(jnp.int32(0), program.bundles, add, (logs, zeros))  # type: ignore[no-any-return]


def _exchange(key: Array, state: State, logs: Array, broken: Array) -> tuple[State, Array, Array]:
    """Offer each replica's values to the next hotter one: even rungs first, then odd ones.

    Taking turns, rather than choosing at random, lets values travel the ladder in straight runs.
    """

    def rise(array: Array) -> Array:
        return jnp.roll(array, -1, axis=-1) - array

    values = state.values
    uniform, chances = _uniform(key, state, 0), jnp.zeros_like(logs)
    for parity in (0, 1):
        offers = (state.rungs % 2 == parity) & (rise(state.rungs) == 1)
        ratio = jnp.exp(rise(state.penalties) * rise(broken) - rise(state.betas) * rise(logs))
        up = offers & (uniform < ratio)
        chances = jnp.where(offers, jnp.minimum(ratio, 1), chances)
        values, logs, broken = (
            jnp.where(up, jnp.roll(x, -1, -1), jnp.where(jnp.roll(up, 1), jnp.roll(x, 1, -1), x))
            for x in (values, logs, broken)
        )
    return state._replace(values=values), logs, chances


@jax.jit
def advance(key: Array, program: Program, state: State, sweeps: Array) -> tuple[State, Info]:
    """Make some sweeps, at least one. Each updates the sites, tries moves, and then exchanges."""
    zeros, tempered = jnp.zeros_like(state.betas), state.rungs.max() > 0
    spins = program.spins
    odds = [log_odds(program.logs, tiles) for tiles in spins.classes] if spins else []

    # From sweep to sweep, the rows are in the order that suits the spins.
    def for_spins(state: State) -> State:
        return state._replace(values=bits.take(state.values, spins.order)) if spins else state

    def by_variable(state: State) -> State:
        return state._replace(values=bits.take(state.values, spins.places)) if spins else state

    def sweep(number: Array, so_far: tuple[State, Info]) -> tuple[State, Info]:
        (state, info), own, accepted = so_far, _child(key, number), zeros
        if spins:
            rows = update(_child(own, 3), spins, odds, state.betas, state.values)
            state = state._replace(values=rows)
        if program.sites or program.moves:
            state = by_variable(state)
            for sites in program.sites:
                state = _update_sites(own, program.logs, sites, state)
            if program.moves:
                state, accepted = _make_moves(_child(own, 1), program.logs, program.moves, state)
            state = for_spins(state)
        logs, broken = lax.cond(
            tempered | (number == sweeps - 1),
            lambda: _totals(program, by_variable(state)),
            lambda: (zeros, zeros),
        )
        state, logs, exchanged = lax.cond(
            tempered,
            lambda: _exchange(_child(own, 2), state, logs, broken),
            lambda: (state, logs, zeros),
        )
        return state, Info(logs, info.accepted + accepted, info.exchanged + exchanged)

    start = for_spins(state), Info(zeros, zeros, zeros)
    state, info = lax.fori_loop(jnp.int32(0), sweeps, sweep, start)
    return by_variable(state), Info(
        info.log_weight, info.accepted / sweeps, info.exchanged / sweeps
    )
