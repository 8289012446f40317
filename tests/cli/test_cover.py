"""`jaxcsp cover` and `jaxcsp coverage`."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from jaxcsp.cli.root import root


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("m.cnf").write_text("c 1 a\nc 2 b\nc 3 c\np cnf 3 1\n1 2 0\n")
    Path("never.cnf").write_text("p cnf 1 2\n1 0\n-1 0\n")
    Path("mine.csv").write_text("a,b,c\n1,1,1\n")
    Path("bad.csv").write_text("a,b,c\n1,1,1\n0,0,1\n")


def run(line, status=0):
    result = CliRunner().invoke(root, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.mark.parametrize(
    "output", ["x.csv", "x.jsonl", "x.npz", "x.memh", "x.dimacs", "x.npz --packed"]
)
def test_a_suite_has_full_coverage_in_every_format(output):
    assert "5 rows cover all 11 feasible" in run(f"cover m.cnf --seed 1 -o {output}").stderr
    assert (
        "11 of 11 feasible combinations (100.00%)"
        in run(f"coverage m.cnf {output.split()[0]}").stdout
    )


def test_strength_and_chosen_variables():
    lines = run("cover m.cnf -t 3 --format dimacs").stdout.splitlines()
    assert sorted(lines) == sorted(f"{x} {c} 0" for x in ("1 2", "1 -2", "-1 2") for c in (3, -3))
    result = run("cover m.cnf --over a,b")
    assert len(result.stdout.splitlines()) == 4 and "guarantee: covering" in result.stderr
    assert run("cover m.cnf --seed 3").stdout == run("cover m.cnf --seed 3").stdout
    run("cover never.cnf", status=1)


def test_a_file_is_extended_in_place_and_only_if_it_is_valid():
    run("cover m.cnf --start mine.csv -o mine.csv")
    assert Path("mine.csv").read_text().startswith("a,b,c\n1,1,1\n")
    run("coverage m.cnf mine.csv")
    refusal = run("cover m.cnf --start bad.csv -o bad.csv", status=2).stderr
    assert "bad.csv" in refusal and "row 2 (" in refusal
    assert Path("bad.csv").read_text() == "a,b,c\n1,1,1\n0,0,1\n"


def test_coverage_names_what_is_wrong():
    text = run("coverage m.cnf bad.csv --over a,b", status=1).stdout
    assert "invalid: row 2" in text and "missing: a=0, b=1" in text and "(33.33%)" in text
    found = json.loads(run("coverage m.cnf bad.csv --json --show 2", status=1).stdout)
    assert (found["feasible"], found["curve"], list(found["invalid"])) == (11, [3, 3], ["2"])
    assert len(found["missing"]) == 2
    run("coverage m.cnf", status=2)


@pytest.mark.parametrize(
    ("text", "status", "message"),
    [
        ("v 3 -2 1 0\n\nv -1 -2 3 0\n", 1, "2 rows, 1 of them invalid, cover 3 of 11"),
        ("1 2 3 0\n1 2 0\n", 2, "rows.txt:2: this line has other variables"),
        ("1 2 3 0\n1 2 3\n", 2, "closing 0"),
        ("1 2 4 0\n", 2, "no variable 4"),
        ("1 -1 2 0\n", 2, "given twice"),
    ],
)
def test_another_tools_lines_of_literals(text, status, message):
    Path("rows.txt").write_text(text)
    assert message in run("coverage m.cnf rows.txt", status).output
