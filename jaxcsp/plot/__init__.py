"""Pictures of models, samples and runs. This needs the `plot` extra.

Each function draws on the Matplotlib axes `ax`, or else on a new figure, and returns the axes.

In: models, samples and results. Out: axes.
Imports: model, ordering, strategy, sampling, approximate, covering, api, diagnostics, tuning,
jaxcsp.
"""

from importlib.util import find_spec

if find_spec("matplotlib") is None:
    raise ImportError("pictures need Matplotlib: pip install 'jaxcsp[plot]'")

from jaxcsp.plot.progress import bounds, coverage, traces, tuning
from jaxcsp.plot.samples import marginals, p_values
from jaxcsp.plot.structure import bucket_tree, constraint_graph

__all__ = [
    "bounds",
    "bucket_tree",
    "constraint_graph",
    "coverage",
    "marginals",
    "p_values",
    "traces",
    "tuning",
]
