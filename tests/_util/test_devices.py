"""The same samples and answers on one device, on several, and on two processes."""

import json
import os
import socket
import subprocess
import sys

import pytest

PROGRAM = """
import hashlib, json, sys
import jax, numpy as np

if len(sys.argv) > 1:
    address = f"127.0.0.1:{sys.argv[1]}"
    jax.distributed.initialize(address, 2, int(sys.argv[2]), coordinator_bind_address=address)

import jaxcsp as csp
from jaxcsp._util import devices
from jaxcsp.tensor import steps

spread, widest = devices.spread, {}

def watched(array, axis=0):
    result = spread(array, axis)
    if hasattr(result, "sharding") and not result.is_fully_replicated:
        widest[str(result.dtype)] = len(result.sharding.device_set)
    return result

devices.spread = watched

def digest(samples):
    return hashlib.sha256(b"".join(np.ascontiguousarray(v) for v in samples.values())).hexdigest()

m = csp.Model()
a, b = m.bits("a", 20), m.bits("b", 20)
m.require(a < b)
s = csp.compile(m, path="sparse")
found = {"plain": digest(s.sample(0, 40_001)), "words": digest(csp.compile(m).sample(0, 40_001))}
found["given"] = digest(s.sample(0, 300, given={"a": np.arange(300)}))

m = csp.Model()
x = m.integer("x", range(8), shape=6)
for i in range(6):
    for j in range(i):
        m.weight_table([x[i], x[j]], np.random.default_rng(7 * i + j).uniform(1, 2, (8, 8)))
steps.COMPILED_CELLS = 1 << 15
found["sliced"] = round(csp.compile(m, path="dense", memory="500kB").log_z, 9)
steps.COMPILED_CELLS = 1 << 40
found["dense"] = digest(csp.compile(m, path="dense").sample(0, 5000))
chains = {"chains": 16, "burn_in": 2, "thin": 1, "rungs": 1}  # which three do not divide
found["chains"] = digest(csp.sample(csp.problems.ising_grid(3), 0, 32, "gibbs", **chains))
print(json.dumps([found, widest]))
"""


def start(devices, *arguments):
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": str(devices)}
    command = [sys.executable, "-c", PROGRAM, *map(str, arguments)]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def results(*processes):
    try:
        outputs = [process.communicate(timeout=400)[0] for process in processes]
    finally:
        for process in processes:
            process.kill()
    assert [process.returncode for process in processes] == [0] * len(processes)
    return [json.loads(output.splitlines()[-1]) for output in outputs]


@pytest.fixture(scope="module")
def alone():
    return results(start(1))[0][0]


def test_several_devices(alone):
    ((found, widest),) = results(start(3))
    assert found == alone
    assert widest == {"uint32": 3, "float64": 3}


def test_two_processes_on_loopback(alone):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    for found, widest in results(start(1, port, 0), start(1, port, 1)):
        assert found == alone
        assert widest == dict.fromkeys(["uint32", "float64", "uint8", "int32", "float32"], 2)
