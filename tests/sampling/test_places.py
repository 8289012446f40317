"""`draw`, `sample` and `log_partition` give the same wherever the caller runs them."""

import os
import subprocess
import sys
from pathlib import Path


def test_on_three_devices():
    """A long hunt tries every kind in every place. Otherwise each kind gets a few of the places."""
    share = 1 if int(os.environ.get("EXAMPLES", 40)) > 40 else 11
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("places.py"), str(share)],
        env=os.environ | {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "3"},
        stdout=subprocess.PIPE,
        text=True,
        timeout=1200,
    )
    assert (done.returncode, done.stdout) == (0, "16 kinds were tried\n")
