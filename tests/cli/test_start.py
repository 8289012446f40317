"""What a fresh process loads, and what it keeps for the next."""

import os
import subprocess
import sys
from pathlib import Path

import click
from click.testing import CliRunner

import jaxcsp as csp
from jaxcsp.cli.root import root

DEMO = Path(__file__).parents[2] / "examples" / "dma.py"
COMPILING = """
import sys, jax, jaxcsp as csp
jax.monitoring.register_event_listener(lambda event, **_: print(event, file=sys.stderr))
assert jax.jit(lambda x: x + 1)(1) == 2
model = csp.Model()
"""


def imported(*arguments):
    command = [sys.executable, "-X", "importtime", *map(str, arguments)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip() for line in lines}


def test_the_import_and_the_help_load_no_planner():
    for arguments in ("-c", "import jaxcsp"), ("-m", "jaxcsp", "--help"):
        modules = imported(*arguments)
        assert "jaxcsp.errors" in modules and not {"numpy", "jaxcsp.strategy"} & modules


def test_a_small_sample_loads_no_jax():
    modules = imported("-m", "jaxcsp", "sample", DEMO, "-n", 100)
    assert "numpy" in modules and not {"jax", "jaxlib", "opt_einsum"} & modules


def test_every_public_name_loads():
    assert set(csp.__all__) <= set(dir(csp))
    for name in csp.__all__:
        assert getattr(csp, name).__name__.rpartition(".")[2] == name
    assert not hasattr(csp, "flatten") and not hasattr(csp, "no.such")


def test_the_help_lists_what_the_commands_say(monkeypatch):
    def listed():
        return [CliRunner().invoke(root, [*group, "--help"]).stdout for group in ([], ["generate"])]

    from_sources = listed()
    monkeypatch.setattr(
        "jaxcsp.cli.discovery.Discovered.format_commands", click.Group.format_commands
    )
    assert from_sources == listed()


def test_compilations_are_kept_between_runs(tmp_path):
    (model := tmp_path / "compiling.py").write_text(COMPILING)
    usual = {k: v for k, v in os.environ.items() if not k.startswith(("JAX_", "JAXCSP_NO"))}

    def events(cache, **more):
        command = [sys.executable, "-m", "jaxcsp", "count", model]
        env = usual | {"XDG_CACHE_HOME": str(cache)} | more
        run = subprocess.run(command, env=env, capture_output=True, text=True, check=True)
        assert run.stdout.strip() == "1"
        assert all(line.startswith("/jax/") for line in run.stderr.splitlines())
        return run.stderr

    assert "cache_hits" not in events(tmp_path)
    (folder,) = (tmp_path / "jaxcsp").iterdir()
    assert {entry.is_file() for entry in folder.iterdir()} == {True}
    assert "cache_hits" in events(tmp_path)
    assert "cache_hits" not in events(tmp_path, JAXCSP_NO_CACHE="1")
    assert "cache_hits" not in events(model)  # where no folder can be made
