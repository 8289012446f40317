"""The host and the device each have a budget of their own."""

from itertools import combinations
from unittest.mock import patch

import pytest

import jaxcsp as csp
from jaxcsp._util import devices
from jaxcsp.sampling.sampler import compilation_of, engine_of


def clique():
    m = csp.Model()
    for a, b in combinations(m.boolean("s", shape=14), 2):
        m.weight_table([a, b], [[1.1, 1], [1, 1.2]])
    return m


@pytest.mark.parametrize(
    ("options", "host", "device"),
    [
        ({}, 4e9, 80e9),
        ({"memory": "1GB"}, 1e9, 1e9),
        ({"memory": "200GB"}, 200e9, 80e9),
        ({"memory": "1GB", "device_memory": "20GB"}, 1e9, 20e9),
    ],
)
def test_an_accelerator_does_not_set_the_hosts_budget(options, host, device):
    with patch.object(devices, "default_memory", lambda: 80 * 10**9):
        budget = compilation_of(csp.compile(csp.problems.queens(4), **options)).problem.budget
    assert (budget.share(0.5).memory, budget.share(0.5).on_device) == (host, device)


@pytest.mark.parametrize(
    ("host", "device", "sliced"), [("4GB", "100kB", [True, True]), ("200kB", "4GB", [False, True])]
)
def test_tensors_fit_the_device_and_what_is_kept_fits_both(host, device, sliced, tmp_path):
    s = csp.compile(clique(), path="dense", memory=host, device_memory=device)
    s.save(tmp_path / "saved")
    for each in s, csp.load(tmp_path / "saved"):
        (part,) = engine_of(each).solved.contraction.dense
        assert [bool(part.path(keep).sliced) for keep in (False, True)] == sliced
    assert s.log_z == pytest.approx(csp.compile(clique(), path="dense").log_z)


def test_chains_have_to_fit_the_device():
    with pytest.raises(csp.TooLarge, match=r"on a device.*device_memory"):
        csp.sample(clique(), 0, 1, "gibbs", device_memory=100)
    with pytest.raises(csp.InputError, match="size"):
        csp.compile(clique(), device_memory="plenty")
