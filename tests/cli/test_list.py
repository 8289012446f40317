"""`list`, `marginals --counts` and FeatureIDE's configurations."""

import json
import os
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from click.testing import CliRunner

from jaxcsp.cli.root import root

FILES = {
    "lamp.uvl": 'features\n Lamp\n  optional\n   Dimmer\n   "R&D"\n  alternative\n   LED\n   Neon\n'
    '   Gas\nconstraints\n !Gas\n Dimmer => LED\n "R&D" => Dimmer\n',
    "free.cnf": "p cnf 400 0\n",
    "never.cnf": "p cnf 1 2\n1 0\n-1 0\n",
    "kinds.py": """
import jaxcsp as csp
model = csp.Model()
model.require(model.enum("op", ["load", "store"]) == "store")
model.require(model.bits("word", 64, signed=True) == -5)
model.integers("q", [range(2), range(3)])
""",
}
HEADER = "Lamp,Dimmer,R&D,LED,Neon,Gas"
ROWS = ["1,0,0,0,1,0", "1,0,0,1,0,0", "1,1,0,1,0,0", "1,1,1,1,0,0"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        Path(name).write_text(content)


def run(line, status=0):
    result = CliRunner().invoke(root, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def lines(line):
    return run(line).stdout.splitlines()


def test_list():
    header, *rows = lines("list lamp.uvl")
    assert (header, sorted(rows)) == (HEADER, ROWS)
    for n in (0, 3, 9):
        assert lines(f"list lamp.uvl -n {n}") == [HEADER, *rows[:n]]
    run("compile lamp.uvl -o lamp.csp")
    assert lines("list lamp.csp") == [HEADER, *rows]
    for file in ("lamp.uvl", "lamp.csp"):
        assert sorted(lines(f"list {file} --given Dimmer=1")[1:]) == ROWS[2:]
    assert sorted(lines("list lamp.uvl --project LED")) == ["0", "1", "LED"]
    assert [json.loads(row)["op"] for row in lines("list kinds.py --json")] == ["store"] * 6
    run("list lamp.uvl -o rows.npz")
    assert np.load("rows.npz")["LED"].sum() == 3
    run("list lamp.uvl --packed -o packed.npz")
    run("check lamp.uvl packed.npz")


def test_a_long_list_needs_a_limit_and_an_empty_one_has_a_header():
    Path("rows.csv").write_text("kept")
    assert f"there are {2**400} solutions" in run("list free.cnf -o rows.csv", 2).stderr
    assert Path("rows.csv").read_text() == "kept"
    assert len(set(lines("list free.cnf -n 1500 --format dimacs"))) == 1500
    empty = run("list never.cnf")
    assert (empty.stdout, empty.stderr) == ("1\n", "there is no solution\n")


def test_counts_name_core_and_dead_features():
    shown = lines("marginals lamp.uvl --counts")
    assert shown[1] == "Dimmer: 0=2  1=2"
    assert shown[-3:] == ["solutions: 4", "core (1): Lamp", "dead (1): Gas"]
    run("compile lamp.uvl -o lamp.csp")
    for file in ("lamp.uvl", "lamp.csp"):
        found = json.loads(run(f"marginals {file} --counts --json --given Dimmer=true").stdout)
        assert (found["count"], found["counts"]["R&D"]) == ("2", {"0": "1", "1": "1"})
        assert (found["core"], found["dead"]) == (["Lamp", "Dimmer", "LED"], ["Neon", "Gas"])
        assert "lamp.uvl:11" in run(f"marginals {file} --counts --given Gas=1", 1).stderr
    assert lines("marginals kinds.py --counts")[-1] == "fixed (2): op=store, word=-5"


def chosen(path):
    features = ElementTree.parse(path).getroot()
    assert ",".join(each.get("name") for each in features) == HEADER
    return ",".join(str(["unselected", "selected"].index(x.get("manual"))) for x in features)


def test_configurations():
    run("list lamp.uvl --format featureide -o all")
    assert [chosen(f"all/0000{i}.xml") for i in range(1, 5)] == lines("list lamp.uvl")[1:]
    run("sample lamp.uvl --seed 1 -o one.xml")
    assert [chosen("one.xml")] == lines("sample lamp.uvl --seed 1")[1:]
    before, text = sorted(os.listdir()), Path("one.xml").read_text()
    assert "not empty" in run("sample lamp.uvl --format featureide -o all", 2).stderr
    assert "exactly one" in run("sample lamp.uvl -n 2 -o one.xml", 2).stderr
    assert "op is not one" in run("sample kinds.py --format featureide -o other", 2).stderr
    assert (sorted(os.listdir()), Path("one.xml").read_text()) == (before, text)
    assert len(os.listdir("all")) == 4


def test_rows_under_a_very_long_header_read_back():
    names = "".join(f"   {'x' * 1000}{i}\n" for i in range(150))
    Path("wide.uvl").write_text("features\n Root\n  optional\n" + names)
    run("list wide.uvl -n 3 -o rows.csv")
    assert json.loads(run("check wide.uvl rows.csv --json").stdout)["checked"] == 3
