import gc
import os
import tempfile
from functools import cache
from importlib.metadata import version
from pkgutil import resolve_name
from unittest.mock import patch

import pytest
from hypothesis import HealthCheck, Phase, settings

# A script that needs other tools, and that writes these files; and one that needs three devices.
collect_ignore = ["io/formats/exported", "sampling/places.py"]

# EXAMPLES=5000 turns the quick property tests into a long hunt.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    phases=[Phase.explicit, Phase.generate],
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", 40)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# For each option, the value that compiles quickly, and the one that runs quickly.
XLA_OPTIONS = {"xla_backend_optimization_level": (0, 3)}
if version("jaxlib").startswith("0.10."):  # XLA aborts on a flag that it no longer has.
    XLA_OPTIONS["xla_cpu_use_fusion_emitters"] = (False, True)


def pytest_configure(config):
    """Tests compile many kernels and run each briefly. Workers and subprocesses inherit this."""
    gc.set_threshold(50_000, 20, 20)
    if hasattr(config, "workerinput"):
        return
    folder = tempfile.TemporaryDirectory(prefix="jaxcsp-tests-")
    config.add_cleanup(folder.cleanup)
    # A hit still counts in `support.compilations`.
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", folder.name)
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    # Idle threads spin, on cores that other workers need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # XLA_FLAGS= keeps the optimiser on, as users have it.
    flags = (f"--{name}={str(quick).lower()}" for name, (quick, _) in XLA_OPTIONS.items())
    os.environ.setdefault("XLA_FLAGS", " ".join(flags))


def pytest_collection_finish():
    """What is imported by now stays, so the collector need not walk it again."""
    gc.freeze()


def pytest_unconfigure():
    """pyslang reports a leak at exit unless its module can be collected."""
    gc.unfreeze()


@cache
def optimised(path):
    """A kernel that XLA optimises whatever its flags are."""
    import jax

    kernel = resolve_name(path)
    options = {name: fast for name, (_, fast) in XLA_OPTIONS.items()}
    outermost = jax.jit(kernel.__wrapped__, compiler_options=options)

    def either(*arguments, **named):
        """Only an outermost jit can have options."""
        leaves = jax.tree.leaves([arguments, named])
        is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)
        return (kernel if is_traced else outermost)(*arguments, **named)

    return either


@pytest.fixture(scope="module")
def long_runs():
    """For a module in which chains or messages run for long enough to repay the optimiser."""
    gibbs, ijgp = "jaxcsp_kernels.gibbs.advance", "jaxcsp_kernels.joingraph.propagate"
    with patch(gibbs, optimised(gibbs)), patch(ijgp, optimised(ijgp)):
        yield
