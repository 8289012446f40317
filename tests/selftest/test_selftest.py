"""`jaxcsp selftest` leaves no kernel out, and fails when one is wrong."""

import json
import os
import pkgutil
import sys
from pathlib import Path
from unittest.mock import patch

import jax
import numpy as np
import pytest
from click.testing import CliRunner
from support import compilations

import jaxcsp_kernels as kernels
from jaxcsp._util import devices
from jaxcsp._util.devices import is_traced
from jaxcsp.cli.root import root
from jaxcsp.selftest import CHECKS, run
from jaxcsp.selftest.judges import far, skewed
from jaxcsp.selftest.running import Check, Trial


def selftest(*arguments):
    return CliRunner().invoke(root, ["selftest", "-n", "999", *arguments])


def has_tracer(value):
    return any(map(has_tracer, value)) if isinstance(value, list | tuple) else is_traced(value)


def test_every_module_of_kernels_has_a_check():
    modules = {module.name for module in pkgutil.iter_modules(kernels.__path__)}
    assert {name for check in CHECKS for name in check.kernels} == modules


@pytest.mark.skipif(int(os.environ.get("EXAMPLES", 40)) <= 40, reason="only in a long hunt")
@pytest.mark.parametrize("check", CHECKS, ids=lambda check: check.name)
def test_a_check_runs_its_kernels_in_jax_and_is_judged_without(check):
    folder, reached = kernels.__path__[0], set()

    def watch(frame, *_):
        path = frame.f_code.co_filename
        if path.startswith(folder) and has_tracer(list(frame.f_locals.values())):
            reached.add(Path(path).stem)

    trial, usual = check.prepare(4096), sys.gettrace()
    jax.clear_caches()
    sys.settrace(watch)
    try:
        # A processor leaves large matrix products to NumPy.
        with patch.object(devices, "is_accelerated", lambda: True):
            result = jax.device_get(trial.work())
    finally:
        sys.settrace(usual)
    assert reached >= set(check.kernels)
    with devices.on_the_host(), compilations() as seen:
        assert trial.judge(result) is None
    assert not seen


def test_one_wrong_sample_is_caught():
    sound = kernels.alias.draw

    def wrong(key, indexes, program):
        """On the device, sample 700 is sample 701, which breaks no rule."""
        return sound(
            key, indexes if isinstance(indexes, np.ndarray) else indexes + (indexes == 700), program
        )

    with patch.object(kernels.alias, "draw", wrong):
        done = selftest("diagram", "unpacking", "--json")
    report = json.loads(done.stdout)
    assert (done.exit_code, report["passed"]) == (1, False)
    assert [each["fault"] for each in report["checks"]] == ["x differs in 1 of 999 samples", None]


def test_the_table():
    done = selftest("unpacking")
    assert done.exit_code == 0
    assert done.stdout.splitlines()[-1].split()[::9] == ["unpacking", "ok"]
    assert selftest("nothing").exit_code == 2


def test_an_error_or_a_result_that_does_not_repeat_is_a_fault():
    def fault(work):
        return run(Check("", (), "", lambda _: Trial(work, lambda _: None, 1, ""))).fault

    assert fault(lambda: 1 / 0) == "ZeroDivisionError: division by zero"
    assert fault(iter(range(2)).__next__) == "a second run gave another result"


def test_the_judges_see_a_skew_and_a_nan():
    hits = np.random.default_rng(0).random((4096, 3)) < 0.25
    assert skewed(hits, np.full(3, 0.25)) is None
    assert skewed(hits, np.array([0.25, 0.32, 0.25]))
    assert far(np.nan, 1.0, 1e-4, "ln Z")
