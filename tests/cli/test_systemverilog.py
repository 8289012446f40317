"""The options that say how to read SystemVerilog, on the command line and in `read`."""

import json
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import jaxcsp as csp
from jaxcsp.cli.root import root

FILES = {
    "bus_pkg.sv": """package bus_pkg;
  import types_pkg::*;
  `include "item.svh"
  class other; rand bit y; endclass
endpackage
""",
    "dv/item.svh": """class item #(LOW = 0) extends uvm_sequence_item;
  `uvm_object_param_utils(item #(LOW))
  rand bit [`WIDTH-1:0] x;
  constraint c { x >= LOW; x != SKIPPED; }
endclass
""",
    "types_pkg.sv": "package types_pkg; localparam SKIPPED = 1; endpackage\n",
    "files.f": "+incdir+dv +define+WIDTH=3\ntypes_pkg.sv\nbus_pkg.sv\n",
    "either.cnf": "p cnf 2 1\n1 2 0\n",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("dv").mkdir()
    for name, content in FILES.items():
        Path(name).write_text(content)


def run(line, *more, input=None):
    return CliRunner().invoke(root, [*line.split(), *more], input, catch_exceptions=False)


@pytest.mark.parametrize(
    ("line", "count"),
    [
        ("bus_pkg.sv types_pkg.sv --top item -I dv -D WIDTH=4", 15),
        ("types_pkg.sv bus_pkg.sv --top item -Idv -DWIDTH", 1),
        ("bus_pkg.sv -f files.f --top bus_pkg::item#(4)", 4),
        ("dv/item.svh -f files.f", 7),
        ("files.f --top item -D WIDTH=5", 31),
        ("files.f --top item --with x<6 --with {x!=SKIPPED+1;}", 4),
    ],
)
def test_count(line, count):
    assert run(f"count {line}").stdout == f"{count}\n"


def test_standard_input():
    text = "// no name\r\nclass a; rand bit [2:0] x; constraint c { x < `N; } endclass"
    assert run("count - -D N=5", input=text).stdout == "5\n"


def test_a_command_with_arguments_of_its_own():
    line = "bus_pkg.sv types_pkg.sv {} --top item -I dv -D WIDTH=3"
    assert run("sample " + line.format("-n 20 -o x.csv")).exit_code == 0
    assert run("check " + line.format("x.csv")).stdout == "20 of 20 assignments are valid\n"
    assert run("check " + line.format("x=1")).exit_code == 1
    assert json.loads(run("sample files.f --top item --json --with x==5").stdout) == {"x": 5}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("bus_pkg.sv --top item", "give its folder with -I"),
        ("bus_pkg.sv --top item -I dv", "define it with -D"),
        ("bus_pkg.sv --top item -I dv -D WIDTH=2", "in a file list with -f"),
        ("bus_pkg.sv -I gone", "the include folder 'gone' does not exist"),
        ("bus_pkg.sv gone.sv", "gone.sv: cannot read it"),
        ("bus_pkg.sv -D 1=2", "'1' is not a macro's name"),
        ("files.f", "choose one with --top: bus_pkg::item, bus_pkg::other"),
        ("files.f --top item --with z>1", "--with:1: use of undeclared identifier 'z'"),
        ("either.cnf --top item", "a top class goes with SystemVerilog"),
        ("either.cnf -I dv", "include folders go with SystemVerilog"),
        ("either.cnf -f files.f", "file lists go with SystemVerilog"),
        ("either.cnf --with x", "inline constraints go with SystemVerilog"),
        ("either.cnf bus_pkg.sv", "further sources go with SystemVerilog"),
        ("either.cnf -D N", "-D takes NAME=VALUE"),
    ],
)
def test_refusals(line, message):
    result = run(f"count {line}")
    assert result.exit_code == 2 and message in result.stderr


def test_a_compiled_file_takes_no_more_constraints():
    assert run("compile files.f --top item -o item.jcsp").exit_code == 0
    assert "--with needs the problem file" in run("count item.jcsp --with x>2").stderr


def test_no_source_is_written_over():
    for output in ("types_pkg.sv", "files.f"):
        result = run(f"sample bus_pkg.sv types_pkg.sv -f files.f --top item -o {output}")
        assert result.exit_code == 2 and Path(output).read_text() == FILES[output]


def test_read():
    m = csp.read(
        Path("bus_pkg.sv"),
        top="item",
        include=Path("dv"),
        define={"WIDTH": 64},
        sources=["types_pkg.sv"],
        inline="x[63]",
    )
    assert csp.compile(m).count == 2**63
    with pytest.raises(csp.InputError, match="take text"):
        csp.read("bus_pkg.sv", inline=[3])


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyslang", None)
    assert "pip install '.[sv]'" in run("count files.f").stderr
