"""How an answer settles: bounds as they tighten, chains as they mix, weights as they are tuned.

And coverage, as rows are added.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxcsp.approximate.bracket import Bound
from jaxcsp.covering.coverage import Coverage
from jaxcsp.errors import InputError, shown
from jaxcsp.plot.canvas import GREY, axes, legend
from jaxcsp.sampling.samples import Samples
from jaxcsp.tuning import Tuned


def bounds(
    found: Mapping[int, Bound], log_z: float | None = None, *, ax: Axes | None = None
) -> Axes:
    """The results of `csp.bound` by i-bound, with the true `log_z` if it is known.

    A bound that is infinite is left out.

    >>> import jaxcsp as csp
    >>> m = csp.problems.ising_grid(3)
    >>> bounds({i: csp.bound(m, i, samples=0) for i in (2, 4)}).get_xlabel()
    'i-bound'
    """
    if not (isinstance(found, Mapping) and found) or not all(
        isinstance(each, Bound) for each in found.values()
    ):
        raise InputError(f"expected {{i: csp.bound(model, i), ...}}, not {shown(found)}")
    ibounds, ax = sorted(found), axes(ax)
    table = np.array([(found[i].upper, found[i].estimate, found[i].lower) for i in ibounds], float)
    upper, estimate, lower = np.where(np.isfinite(table), table, np.nan).T
    ax.fill_between(ibounds, lower, upper, color="C0", alpha=0.12, linewidth=0)
    series = [("upper", upper, "C0v-"), ("estimate", estimate, "C1o"), ("lower", lower, "C0^-")]
    entries = [
        (ax.plot(ibounds, values, style, markersize=5)[0], name)
        for name, values, style in series
        if not np.isnan(values).all()
    ]
    if log_z is not None and math.isfinite(log_z):
        entries.append((ax.axhline(log_z, color=GREY, linestyle="dashed", zorder=1), "exact"))
    legend(ax, entries)
    ax.set(xlabel="i-bound", ylabel="ln Z")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def coverage(found: Coverage | Mapping[str, Coverage], *, ax: Axes | None = None) -> Axes:
    """The share of the feasible combinations that the first rows cover. A dot marks all of them.

    `found` is a result of `csp.coverage`, or several by label. Past 200 rows the scale is
    logarithmic.

    >>> import jaxcsp as csp
    >>> m = csp.problems.queens(5)
    >>> coverage(csp.coverage(m, csp.cover(m, 0))).get_xlabel()
    'rows'
    """
    curves = found if isinstance(found, Mapping) else {"": found}
    if not curves or not all(isinstance(each, Coverage) for each in curves.values()):
        raise InputError(
            f"expected csp.coverage(model, rows), or a dict of them, not {shown(found)}"
        )
    ax, entries = axes(ax), []
    for label, each in curves.items():
        shares = 100 * each.curve / max(each.feasible, 1)
        complete = np.flatnonzero(each.curve == each.feasible)[:1].tolist()
        (line,) = ax.plot(np.arange(1, len(shares) + 1), shares, marker="o", markevery=complete)
        entries += [(line, label)] if label else []
    ax.axhline(100, color=GREY, linestyle="dotted", linewidth=1, zorder=1)
    if max(len(each.curve) for each in curves.values()) > 200:
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax, entries)
    ax.set(xlabel="rows", ylabel="combinations covered (%)")
    return ax


def traces(run: Any, *, ax: Axes | None = None) -> Axes:
    """A line for each Markov chain. Those that have mixed cannot be told apart.

    `run` is the samples of method "gibbs" or "walk", or any array `[draw, chain]` of your own.

    >>> len(traces([[0.0, 1.0], [0.5, 0.7], [0.6, 0.4]]).lines)
    2
    """
    if isinstance(run, Samples) and "trace" not in run.info:
        raise InputError(f"these samples of method {run.method!r} have no trace: chains make one")
    try:
        values = np.asarray(run.info["trace"] if isinstance(run, Samples) else run, np.float64)
    except (TypeError, ValueError):
        values = np.zeros(())
    if values.ndim not in (1, 2):
        raise InputError(f"expected samples or an array [draw, chain], not {shown(run)}")
    ax = axes(ax)
    ax.plot(values, linewidth=0.9, alpha=0.8)
    ax.set_xlabel("draw")
    if isinstance(run, Samples):
        ax.set(ylabel="log weight", title=f"R-hat {run.info['r_hat']:.2f}")
    return ax


def tuning(tuned: Tuned, *, ax: Axes | None = None) -> Axes:
    """Each event's frequency, step by step, with its target dotted.

    The scale is logarithmic if the frequencies span more than a factor of 100.

    >>> import jaxcsp as csp
    >>> m = csp.Model()
    >>> m.weight(m.bits("x", 8) == 0, name="zero")
    >>> tuning(csp.tune(m, {"zero": 0.5})).get_yscale()
    'log'
    """
    if not isinstance(tuned, Tuned):
        raise InputError(f"expected the result of tune, fit or spread, not {shown(tuned)}")
    ax, entries = axes(ax), []
    for name, history in tuned.history.items():
        targets = np.broadcast_to(tuned.targets.get(name, np.nan), history.shape[1:])
        for cell in np.ndindex(targets.shape):
            (line,) = ax.plot(history[(slice(None), *cell)], marker=".")
            entries.append((line, name + "".join(f"[{at}]" for at in cell)))
            if not math.isnan(target := float(targets[cell])):
                ax.axhline(target, color=line.get_color(), linestyle="dotted", linewidth=1)
    seen = np.concatenate([[], *(history[history > 0] for history in tuned.history.values())])
    if len(seen) and seen.max() > 100 * seen.min():
        ax.set_yscale("log")
    legend(ax, entries)
    ax.set(xlabel="step", ylabel="frequency")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax
