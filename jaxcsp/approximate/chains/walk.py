"""Method `walk`: WalkSAT moves mixed with annealing moves (Wei et al. 2004; Cigler 2008, 3.2).

Each sample has a walk of its own, from random values to a solution. Gibbs sweeps then stay among
the solutions, which evens out the cluster that the walk came to, and applies the weights.
"""

from collections.abc import Iterator
from itertools import count, islice
from numbers import Real
from typing import Any

import numpy as np

import jaxcsp_kernels as kernels
from jaxcsp._util import devices, keys
from jaxcsp._util.arrays import Ints, offsets, padded, padded_size
from jaxcsp.approximate.chains.factors import Factors
from jaxcsp.approximate.chains.kernel import Kernel, checked
from jaxcsp.approximate.chains.pool import NOTHING, Pool, table_of
from jaxcsp.approximate.chains.run import WINDOW, Run, notice_disagreement
from jaxcsp.approximate.chains.sites import spare_row
from jaxcsp.approximate.chains.starts import random_values
from jaxcsp.approximate.target import Target
from jaxcsp.budget import report, shares
from jaxcsp.errors import InputError, shown
from jaxcsp.model.domain import at_least
from jaxcsp.sampling.samples import Samples
from jaxcsp.sat.oracle import Oracle


def walk_chunks(
    target: Target,
    key: Any,
    n: int,
    *,
    chains: int = 256,
    p: float = 0.5,
    noise: float = 0.3,
    temperature: float = 0.2,
    burn_in: int = WINDOW,
) -> Iterator[Samples]:
    """Samples from `chains` walks at a time, each followed by `burn_in` Gibbs sweeps.

    A move is WalkSAT's with probability `p`, and that is a random one with probability `noise`. The
    others are Metropolis moves on the number of broken rules, at `temperature`.
    """
    chains, burn_in = at_least(chains, 1, "chains"), at_least(burn_in, 1, "burn_in")
    for name, value, most in (("p", p, 1), ("noise", noise, 1), ("temperature", temperature, 100)):
        if not isinstance(value, Real) or not 0 <= float(value) <= most:
            raise InputError(f"{name} must be a number from 0 to {most}, not {shown(value)}")
    _rule_out_contradiction(checked(target, "walk"))
    kernel = Kernel(target)
    walks = _solutions(kernel, key, chains, np.array([p, noise, temperature], np.float32))
    return _settled(kernel, keys.derived(key, 0), walks, n, chains, burn_in)


def _rule_out_contradiction(target: Target) -> None:
    """A walk cannot tell that there is no solution. It goes ahead if a solver is in doubt."""
    with Oracle(target.cnf, target.meter) as oracle:
        if oracle.solve((), shares.WALK_REFUTATION * target.budget.work) is False:
            raise target.unsatisfiable()


def _settled(
    kernel: Kernel, key: Any, walks: Iterator[Ints], n: int, walkers: int, sweeps: int
) -> Iterator[Samples]:
    if n == 0:
        yield kernel.target.samples(np.zeros((len(kernel.factors.sizes), 0), np.int32), "walk")
    done, findings = 0, None
    while done < n:
        report("sampling", done / n)
        # A few walks more than are wanted keep the comparison of chains meaningful.
        found = np.array(list(islice(walks, min(walkers, max(n - done, 8))))).T
        run = Run(kernel, keys.derived(key, done), found[:, np.arange(walkers) % found.shape[1]], 1)
        values = run.draw(sweeps)[:, : n - done]
        done += values.shape[1]
        if findings is None:  # Every batch is alike, so the first speaks for them all.
            run.observe(-(-sweeps // 8))
            findings = run.findings(1)
            notice_disagreement(
                "walk", findings, "each cluster has the share of walks that found it"
            )
        yield kernel.target.samples(values, "walk", info=findings | {"ess": findings["ess"] * done})


def _solutions(kernel: Kernel, key: Any, walkers: int, settings: Any) -> Iterator[Ints]:
    """Solutions without end. A walker that has found one starts again; the others walk on."""
    factors, budget, random = kernel.factors, kernel.target.budget, keys.generator(key)
    budget.hold_on_both(16 * walkers * (len(factors.sizes) + len(factors.all)), f"{walkers} walks")
    rules, work = _rules(factors)
    steps, rows = 64 + 2 * len(factors.sizes), spare_row(factors) + 1
    values, meter = random_values(factors, random, walkers), kernel.target.meter
    for turn in count(1):
        start = devices.spread(padded(values, rows), axis=1)
        most = np.int32(min(steps, max(meter.left, 0) / (walkers * work) + 1))
        walk = devices.shared_out(kernels.walk.walk, 2)
        walked = walk(keys.derived(key, turn), rules, start, settings, most)
        values = devices.gathered(walked[0])[: len(values)].copy()
        solved = devices.gathered(walked[1])
        yield from values.T[solved]
        values[:, solved] = random_values(factors, random, solved.sum())
        meter.spent += int(devices.gathered(walked[2])) * walkers * work
        meter.spent -= (
            solved.sum() * budget.work / shares.TYPICAL_N
        )  # Many are not refused for that.
        if meter.left < 0:
            raise budget.refusal("the walks need more effort", "raise `effort`, or use `gibbs`")


def _rules(factors: Factors) -> tuple[Any, int]:
    """The kernel's `Rules`, and what a step of one walker costs."""
    hard, largest = [f for f in factors.all if f.is_hard], max(factors.sizes, default=1)
    pool, spare = Pool(1), spare_row(factors)
    lookups = [pool.add(factor.scope, factor.terms < 0) for factor in hard]
    arity = max((len(factor.scope) for factor in hard), default=1)
    side = padded_size(int(np.sqrt(len(hard))) + 1, 8)
    lookups += [NOTHING] * (side * (len(hard) // side + 1) - len(hard))
    numbers = {factor: number for number, factor in enumerate(hard)}
    around = [[numbers[f] for f in own if f.is_hard] for own in factors.around]
    around += [[]] * (spare + 1 - len(around))
    bound = [variable for variable, own in enumerate(around) if own] or [spare]

    def axes(rows: Any, fill: int) -> Ints:
        return np.array([[*row, *[fill] * (arity - len(row))] for row in rows], np.int32)

    rules = kernels.walk.Rules(
        breaks=pool.integers().astype(np.int8),
        starts=np.array([each.start for each in lookups], np.int32).reshape(-1, side),
        variables=axes((each.variables for each in lookups), spare),
        strides=axes((each.strides for each in lookups), 0),
        sizes=padded(np.array(factors.sizes, np.int32), spare + 1, fill=1),
        bounds=offsets(map(len, around)).astype(np.int32),
        occurrences=table_of([*(number for own in around for number in own), 0]),
        bound=np.array(bound, np.int32),
        choices=np.arange(largest, dtype=np.int32),
    )
    degree = max(map(len, around))
    work = 6 * degree * (arity + 1) * (3 * arity + largest) + 6 * len(hard) + 600
    return devices.resident(rules), work
