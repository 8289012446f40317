"""A run of chains: its state, what it has cost, and a record of its latest draws."""

from collections import deque
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from jaxcsp._util import devices, keys
from jaxcsp._util.arrays import Floats, Ints
from jaxcsp.approximate.chains.convergence import correlation_time, r_hat
from jaxcsp.approximate.chains.kernel import Kernel, by_rung
from jaxcsp.approximate.target import notice
from jaxcsp.budget import report, shares

WINDOW = 32
"""The fewest draws of a chain from which convergence is judged."""
SETTLED, DISAGREEING = 1.1, 1.2
"""Warming up ends below the first R-hat, and a notice is given above the second."""
WATCHED_VARIABLES, WATCHED_CHAINS, PLOTTED_CHAINS = 256, 128, 8
DEFAULT_RUNGS = 8


class Run:
    def __init__(self, kernel: Kernel, key: Any, values: Ints, rungs: int) -> None:
        self.kernel, self.replicas, self.sweeps = kernel, int(values.shape[1]), 0
        self._keys = (keys.derived(key, number) for number in count())
        self.state, self.ladder = kernel.tempered(next(self._keys), values, rungs)
        free = np.array(kernel.factors.free, np.int64)
        self._watched = free[:: -(-len(free) // WATCHED_VARIABLES) or 1]
        self._traces: deque[Any] = deque(maxlen=4 * WINDOW)
        self._spacing = 0

    @property
    def chains(self) -> int:
        return self.replicas // len(self.ladder)

    def affordable(self, share: float) -> int:
        """How many sweeps a share of the effort pays for."""
        return int(share * self.kernel.target.budget.work / (self.kernel.work * self.replicas))

    def draw(self, sweeps: int) -> Ints:
        """Make some sweeps, and return each chain's solution, `[variable, chain]`."""
        self.state, self._info = self.kernel.advance(next(self._keys), self.state, sweeps)
        self.sweeps += sweeps
        cold = slice(None, None, len(self.ladder))
        values = self.kernel.values(self.state)[:, cold]
        if sweeps != self._spacing:
            self._traces.clear()
            self._spacing = sweeps
        logs = devices.gathered(self._info.log_weight)[cold][:WATCHED_CHAINS]
        self._traces.append(np.vstack([logs, values[self._watched, :WATCHED_CHAINS]]))
        return values

    def reweigh(self, logs: Floats) -> None:
        """Go on from the same solutions under other weights."""
        self.kernel.reweigh(logs)
        self.ladder = replace(self.ladder, roughness=self.kernel.factors.roughness(logs))
        self._adapt()

    def observe(self, sweeps: int) -> float:
        """R-hat over a window of draws that are so many sweeps apart."""
        while sweeps != self._spacing or len(self._traces) < WINDOW:
            self.draw(sweeps)
        return float(r_hat(np.array(self._traces)).max())

    def burn_in(self, sweeps: int) -> None:
        """Make a fixed number of sweeps, adapting the ladder whenever their number has doubled."""
        done = 0
        while done < sweeps:
            self.draw(part := min(max(done, 16), sweeps - done))
            done += part
            report("warming up", done / sweeps)
            self._adapt()

    def warm_up(self, most: int) -> tuple[int, bool]:
        """Double the spacing of draws until the chains agree, within about `most` sweeps.

        Returns that spacing, at which draws are nearly independent, and whether it was found.
        """
        spacing, start = 1, self.sweeps
        self.burn_in(min(16, most))
        while self.observe(spacing) > SETTLED:
            report("warming up", (self.sweeps - start) / max(most, 1))
            if self.sweeps - start + 2 * WINDOW * spacing > most:
                return spacing, False
            self._adapt()
            spacing *= 2
        return spacing, True

    def _adapt(self) -> None:
        self.state, self.ladder = self.kernel.adapted(self.state, self.ladder, self._info)
        self._traces.clear()

    def findings(self, samples: int) -> dict[str, Any]:
        """The diagnostics of the latest draws, for the `info` of that many samples."""
        agreement = self.observe(self._spacing)
        traces, rungs = np.array(self._traces), len(self.ladder)
        constant = self.kernel.logs[list(self.kernel.factors.network.constant)].sum()
        return {
            "r_hat": agreement,
            "ess": samples / float(correlation_time(traces).max()),
            "chains": self.chains,
            "rungs": rungs,
            "exchange_rates": by_rung(self._info.exchanged, rungs)[:-1],
            "trace": traces[:, 0, :PLOTTED_CHAINS].astype(np.float64) + constant,
        }


def warmed_up(
    kernel: Kernel, key: Any, chains: int | None, rungs: int | None, burn_in: int | None
) -> tuple[Run, int]:
    """Chains that are ready to be drawn from, and a good number of sweeps between draws.

    Unless `rungs` is given, they are tempered if rules may cut the solutions apart, or if plain
    chains do not soon agree.
    """

    def started(rungs: int) -> Run:
        replicas = rungs * (chains or max(default_replicas(kernel) // rungs, 2))
        return Run(kernel, keys.derived(key, rungs), kernel.starts(key, replicas), rungs)

    run = started(rungs or (DEFAULT_RUNGS if kernel.factors.can_yield else 1))
    if burn_in is not None:
        run.burn_in(burn_in)
        return run, 1
    if rungs is None and len(run.ladder) == 1 and kernel.ladder(2).betas[-1] < 1:
        spacing, settled = run.warm_up(min(_patience(kernel), run.affordable(shares.PLAIN_WARM_UP)))
        if settled:
            return run, spacing
        run = started(DEFAULT_RUNGS)
    return run, run.warm_up(min(run.affordable(shares.WARM_UP), 1 << 15))[0]


def _patience(kernel: Kernel) -> int:
    """The sweeps that plain chains get. Tempering helps less, the more variables there are."""
    return WINDOW * (4 if len(kernel.factors.free) < 256 else 64)


def default_replicas(kernel: Kernel) -> int:
    """It never depends on the devices, since the samples of a seed must not."""
    replicas = 1024 if kernel.work < 4000 else 512 if kernel.work < 100_000 else 128
    while replicas > 32 and replicas * kernel.replica_bytes > kernel.target.budget.on_both:
        replicas //= 2
    return replicas


def notice_disagreement(method: str, findings: dict[str, Any], advice: str) -> bool:
    """Give a notice if the chains are stuck or disagree, and say whether they do."""
    agreement = findings["r_hat"]
    if agreement > DISAGREEING:
        fault = "are stuck" if agreement == np.inf else f"disagree (R-hat {agreement:.3g})"
        notice(f"the chains of method {method!r} {fault}, so frequencies may be far off; {advice}")
    return bool(agreement > DISAGREEING)
