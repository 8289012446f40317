"""One problem's Markov kernel, with `init` and `step` for loops of the user's own."""

from typing import Any, Unpack

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util import devices, keys
from jaxcsp._util.arrays import Floats, Ints, padded
from jaxcsp.approximate.chains.factors import Factors
from jaxcsp.approximate.chains.ladder import Ladder
from jaxcsp.approximate.chains.moves import block_moves
from jaxcsp.approximate.chains.pool import Bundles, Pool
from jaxcsp.approximate.chains.sites import site_tiles, spare_row
from jaxcsp.approximate.chains.spins import is_pair, is_spin, pair_tables, spin_tiles
from jaxcsp.approximate.chains.starts import starting_values
from jaxcsp.approximate.target import Target, notice
from jaxcsp.model import Model
from jaxcsp.model.domain import at_least
from jaxcsp.sampling.options import Options, prepare
from jaxcsp.sampling.samples import Samples

WORK_PER_CELL = 2


def checked(target: Target, method: str) -> Target:
    """The target, after a notice for each thing in it that chains cannot follow."""
    if target.network.is_contradictory:
        raise target.unsatisfiable()
    target.notice_stages(method)
    if target.loose:
        notice(
            f"method {method!r} draws whole solutions, so a projected one comes up in proportion"
            " to the number of its completions"
        )
    return target


class Kernel:
    """The moves of one problem, laid out for the devices."""

    def __init__(self, target: Target) -> None:
        self.target, self.factors = target, Factors(target.lowered)
        factors, self._pool = self.factors, Pool(max([4, *self.factors.sizes]))
        alone = {v: is_spin(factors, v) for v in factors.movable if not factors.followers[v]}
        spins, spin_cells = spin_tiles(factors, self._pool, [v for v in alone if alone[v]])
        sites, site_cells = site_tiles(factors, self._pool, [v for v in alone if not alone[v]])
        site_cells += spin_cells
        moves, move_cells = block_moves(self.factors, self._pool, site_cells)
        pairs = pair_tables(self._pool, [f for f in factors.all if is_pair(factors, f)])
        others = Bundles(4)
        others.add(
            [self._pool.add(f.scope, f.terms) for f in factors.all if not is_pair(factors, f)]
        )
        self.work = WORK_PER_CELL * (site_cells + move_cells + len(self.factors.all) + 50)
        """What one sweep of one replica costs."""
        self.replica_bytes = 16 * (spare_row(self.factors) + 1)
        target.budget.hold_on_both(8 * self._pool.size, "the chains' tables")
        self.program = devices.resident(
            kernels.gibbs.Program(
                np.zeros(0), spins, sites, moves, pairs, np.int32(len(others)), others.arrays()
            )
        )
        self.reweigh(target.lowered.logs)

    def reweigh(self, logs: Floats) -> None:
        """Take other log weights for the terms. Only those of named weights may differ."""
        self.logs = logs
        self.program = self.program._replace(logs=devices.resident(self._pool.logs(logs)))

    def ladder(self, rungs: int) -> Ladder:
        return Ladder.of(rungs, self.factors.roughness(self.logs))

    def state(self, values: Ints, ladder: Ladder) -> Any:
        """The kernels' state for `values[variable, replica]`."""
        dtype = np.uint8 if max(self.factors.sizes, default=1) <= 256 else np.int32
        rows = padded(values.astype(dtype), spare_row(self.factors) + 1)
        chains = values.shape[1] // len(ladder)
        heat = np.array([ladder.betas, ladder.penalties], np.float32)
        rungs = np.arange(len(ladder), dtype=np.int32)
        replicas = (devices.spread(np.tile(each, chains)) for each in (rungs, *heat))
        return kernels.gibbs.State(devices.spread(rows, axis=1), *replicas)

    def values(self, state: Any) -> Ints:
        """`[variable, replica]`, on the host."""
        return devices.gathered(state.values)[: len(self.factors.sizes)]

    def advance(self, key: Any, state: Any, sweeps: int) -> tuple[Any, Any]:
        advance = devices.shared_out(kernels.gibbs.advance, 2)
        return advance(key, self.program, state, np.int32(sweeps))  # type: ignore[no-any-return]

    def starts(self, key: Any, replicas: int) -> Ints:
        self.target.budget.hold_on_both(replicas * self.replica_bytes, f"{replicas} chains")
        return starting_values(self.factors, keys.generator(key), replicas)

    def adapted(self, state: Any, ladder: Ladder, info: Any) -> tuple[Any, Ladder]:
        """The same values, on a ladder whose rungs should exchange more evenly."""
        if len(ladder) == 1:
            return state, ladder
        ladder = ladder.adapted(by_rung(info.exchanged, len(ladder)))
        return self.state(self.values(state), ladder), ladder

    def tempered(self, key: Any, values: Ints, rungs: int) -> tuple[Any, Ladder]:
        """A state from some solutions, on a ladder that a few short runs have adapted."""
        ladder = self.ladder(rungs)
        state = self.state(values, ladder)
        for turn in range(6 * (rungs > 1)):
            state, info = self.advance(keys.derived(key, turn), state, 4)
            state, ladder = self.adapted(state, ladder, info)
        return state, ladder


def by_rung(replicas: Any, rungs: int) -> Floats:
    return devices.gathered(replicas).reshape(-1, rungs).mean(axis=0, dtype=np.float64)  # type: ignore[no-any-return]


class Gibbs:
    """The chains of method `gibbs`, a step at a time. The options are those of `csp.compile`.

    >>> import jax, jaxcsp as csp
    >>> gibbs = Gibbs(csp.problems.ising_grid(4))
    >>> state = gibbs.init(0, chains=64)
    >>> keys = jax.random.split(jax.random.key(1), 100)
    >>> state, info = jax.lax.scan(lambda state, key: gibbs.step(key, state), state, keys)
    >>> info.log_weight.shape, gibbs.samples(state)["spin"].shape
    ((100, 64), (64, 4, 4))
    """

    def __init__(self, model: Model, **options: Unpack[Options]) -> None:
        self._kernel = Kernel(checked(Target.of(*prepare(model, **options)), "gibbs"))

    def init(self, seed: Any, chains: int = 1024, rungs: int = 1) -> Any:
        """Chains that stand at solutions, each with `rungs` temperatures. The state is a pytree.

        This asks a SAT solver, so it cannot be traced.
        """
        key, replicas = (
            keys.as_key(seed),
            at_least(chains, 1, "chains") * at_least(rungs, 1, "rungs"),
        )
        return self._kernel.tempered(key, self._kernel.starts(key, replicas), rungs)[0]

    def step(self, key: Any, state: Any) -> tuple[Any, Any]:
        """One sweep of every chain. It works inside `jit`, `scan` and `vmap`.

        Returns the new state and an info with `log_weight`, `accepted` and `exchanged` for each
        replica. With several rungs, `state.rungs == 0` picks the replicas that have the target.
        """
        return self._kernel.advance(keys.as_key(key), state, 1)

    def samples(self, state: Any) -> Samples:
        """Where each chain stands, in the user's values."""
        values = self._kernel.values(state)[:, devices.gathered(state.rungs) == 0]
        return self._kernel.target.samples(values, "gibbs")
