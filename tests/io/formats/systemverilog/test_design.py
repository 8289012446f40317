"""From files and options to a bound class, or to an error that says what to do."""
# ruff: noqa: E501

import gzip
import re
from pathlib import Path

import pytest
from pyslang.ast import ExpressionKind, SymbolKind

from jaxcsp.errors import InputError
from jaxcsp.io.formats import detect
from jaxcsp.io.formats.source import Source, open_source
from jaxcsp.io.formats.systemverilog.design import Design
from jaxcsp.io.formats.systemverilog.frontend.options import Options
from jaxcsp.io.formats.systemverilog.frontend.places import STAND_IN

ITEM = "class item; rand bit [3:0] x; constraint c { x > 1; } endclass\n"
SIZED = "class item; rand bit [`W-1:0] x; endclass\n"
UVM_ITEM = """class item extends uvm_sequence_item;
  rand bit [3:0] x;
  `uvm_object_utils_begin(item)
    `uvm_field_int(x, UVM_ALL_ON | UVM_HEX)
  `uvm_object_utils_end
  item other = item::type_id::create("other");
  function new(string name = "item"); super.new(name); `uvm_info("a", "b", UVM_LOW) endfunction
  task run(); uvm_no_such_thing(); `uvm_do_with(other, { x inside {1, 2}; }) endtask
endclass
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def design(text, name="a.sv", **options):
    return Design(open_source(write(name, text)), Options(**options))


def width(text, name="a.sv", **options):
    found = design(text, name, **options)
    return found.top.find("x").type.bitWidth


def refusal(text, **options):
    with pytest.raises(InputError) as caught:
        design(text, **options)
    return str(caught.value)


def nodes(root, kind):
    found = []
    (root.expr if hasattr(root, "expr") else root.predicate).visit(
        lookup_table={kind: found.append}
    )
    return found


WIDE = "class item; rand bit [W-1:0] x; endclass"
GENERIC = "class item #(W = 4, type T = bit); rand T [W-1:0] x; endclass"
TWO = (
    f"package p; localparam W = 2; {WIDE} endpackage package q; localparam W = 3; {WIDE} endpackage"
)
TWICE = f"module m #(W = 1); {WIDE} endmodule module tb; m #(5) a(); m #(6) b(); endmodule"


@pytest.mark.parametrize(
    ("text", "top", "expected"),
    [
        (ITEM + "class plain; int y; endclass", None, 4),
        ("virtual class b; rand bit [2:0] x; endclass class c extends b; endclass", None, 3),
        (f"package p; {ITEM} endpackage", None, 4),
        (f"package p; {ITEM} endpackage", "p::item", 4),
        (TWO, "q::item", 3),
        (f"localparam W = 7; {WIDE} {TWO}", "item", 7),
        (f"module m #(W = 5); {WIDE} unknown u(); endmodule", None, 5),
        (f"program m; localparam W = 5; {WIDE} endprogram", "m.item", 5),
        (f"interface m #(W = 5) (input clk); {WIDE} endinterface", None, 5),
        (f"module m #(W = 1); {WIDE} endmodule module tb; m #(5) a(), b(); endmodule", None, 5),
        (f"module m #(W = 5); {WIDE} endmodule module tb; if (0) m a(); endmodule", "item", 5),
        (f"module m; if (1) begin : g localparam W = 2; {WIDE} end endmodule", None, 2),
        (TWICE, "tb.b.item", 6),
        (f"class outer #(W = 2); {WIDE} endclass", None, 2),
        (f"class outer #(W = 2); {WIDE} endclass", "outer#(9)::item", 9),
        (GENERIC, None, 4),
        (GENERIC, "item#(8)", 8),
        (GENERIC, "item #(.W(8), .T(bit [1:0]))", 16),
        (f"package p; localparam N = 6; {GENERIC} endpackage", "p::item#(N)", 6),
        (f"{GENERIC} typedef item #(9) wide;", "wide", 9),
        (f"typedef class item; {ITEM}", "item", 4),
    ],
)
def test_the_class_is_found(text, top, expected):
    assert width(text, top=top) == expected


@pytest.mark.parametrize(
    ("text", "top", "message"),
    [
        (TWO, None, "2 classes have rand members; choose one with --top: p::item, q::item"),
        (TWO, "item", "could be p::item, q::item"),
        (TWICE, "item", "could be tb.a.item, tb.b.item"),
        (ITEM + "class child extends item; endclass", None, "--top: item, child"),
        (ITEM, "Iten", "did you mean item?"),
        (ITEM, "zzz", "The classes are item"),
        (ITEM, "", "there is no class ''"),
        (ITEM, "item#(3)", "has no parameters"),
        (GENERIC, "item#(", "expected argument"),
        (GENERIC, "item#(nope)", "undeclared identifier 'nope'"),
        (GENERIC, "item#(.V(3))", "'V'"),
        (GENERIC, "item#(1, bit, 3)", "too many parameter assignments"),
        (GENERIC.replace("W = 4", "W"), None, "--top 'item#(8)'"),
        (f"module m #(parameter W); {WIDE} endmodule", None, "'W'"),
        ("class a; endclass class b; endclass", None, "no class has rand members"),
        ("module m; endmodule", None, "there is no class"),
    ],
)
def test_a_class_that_cannot_be_chosen(text, top, message):
    assert message in refusal(text, top=top)


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("class item;\nrand int x\nendclass", "a.sv:2: expected ';'"),
        ('\n`include "gone.svh"\n`GONE', "a.sv:2: .*gone.svh.* -I"),
        ("\n" + SIZED, "a.sv:2: .*`W.* -D"),
        ("\nimport p::*; class item; rand word x; endclass", "a.sv:2: unknown package 'p'.* -f"),
        (f"package q;\nimport p::*; {ITEM} endpackage", "a.sv:2: unknown package 'p'"),
        ("class item;\nrand p::word x; endclass", "a.sv:2: .*'p'.* -f"),
        ("\nclass item extends gone; rand int x; endclass", "a.sv:2: .*'gone'"),
        ("\nclass b extends gone; endclass class item extends b; endclass", "a.sv:2: .*'gone'"),
        ("class item extends item; rand int x; endclass", "a.sv:1: "),
        ("class item;\nrand gone x; endclass", "a.sv:2: .*'gone'"),
        ("class item;\nrand string x; endclass", "a.sv:2: .*string"),
        ("class item; rand int x; constraint c; endclass\nconstraint item::c { x[1:2][3]; }", "a.sv:2"),
        ("class b extends\ngone; endclass class item; b h; rand int x; constraint c { h.y; } endclass", "a.sv:1: .*'gone'"),
        ("class item; rand int x; int n;\nconstraint c { solve n[0] before x; } endclass", "a.sv:2: .*random variable"),
        ("class item; rand int x;\nfunction void randomize(); endfunction endclass", "a.sv:2: .*overrid"),
        ("class item; rand int x;\nrand bit x; endclass", "a.sv:2: redefinition"),
        ("class item; rand int x; constraint c {}\nconstraint c {} endclass", "a.sv:2: redef"),
        ("class item; randc bit x;\nconstraint c { soft x; } endclass", "a.sv:2: 'randc'"),
        ("class item; rand int x;\nextern constraint c; endclass", "a.sv:2: .*'c'"),
        ("class item; rand int x; constraint c; endclass\nconstraint item::c { y; }", "a.sv:2: .*'y'"),
        ("class item; rand int x; endclass\nconstraint item::c { x; }", "a.sv:2: .*'c'"),
        ("class item; rand int x; constraint c {\nx > y; } endclass", "a.sv:2: .*'y'"),
        ("\ntypedef gone t;\nclass item; rand t x; endclass", "a.sv:2: .*'gone'"),
        ("\nlocalparam N = gone;\nclass item; rand int x; constraint c { x < N; } endclass", "a.sv:2"),
        ("\ntypedef enum {A = 1, B = 1} e;\nclass item; rand e x; endclass", "a.sv:2: "),
        ("class b; rand int y;\nconstraint c { z; } endclass\nclass item; rand b h[2]; endclass", "a.sv:2"),
        ("class b;\ngone y; endclass\nclass item; b h; rand int x; constraint c { h.y; } endclass", "a.sv:2"),
        ("class item; rand int x; constraint c { f(x); }\nfunction f(a); return z; endfunction endclass", "a.sv:2"),
        ("`define C constraint c { z; }\nclass item; rand int x;\n`C endclass", "a.sv:3: .*'z'"),
        ("virtual class b; pure constraint c; endclass\nclass item extends b; rand int x; endclass", "a.sv:2: .*'c'"),
    ],
)  # fmt: skip
def test_what_could_change_the_meaning_stops_the_read(text, pattern):
    assert re.match(pattern, refusal(text, top="item"))


@pytest.mark.parametrize(
    "text",
    [
        ITEM.replace("endclass", "task t(); gone(); endtask gone y; int z = gone; endclass"),
        ITEM.replace("endclass", "extern task t(); virtual gone_if vif; endclass"),
        ITEM.replace("endclass", "rand struct packed { bit a; } s; constraint o { solve s.a before x[1:0]; } endclass"),
        ITEM + "class other extends gone; rand gone y; constraint c { z; } endclass",
        ITEM + "module tb; import gone_pkg::*; gone u(); initial y = 1; endmodule",
        ITEM.replace("endclass", "constraint left_for_a_test; endclass"),
        "class other; task t(); " + "".join(f"y{i} = 1;" for i in range(200)) + "endtask endclass " + ITEM,
        "`define C class item; rand bit [3:0] x; task t(); gone(); endtask endclass\n`C",
        """class b #(type T = int); T h; rand bit [3:0] x; constraint c { x < h.n; } endclass
           class cfg; int n; endclass class item extends b #(cfg); endclass b #(int) unused;""",
    ],
)  # fmt: skip
def test_errors_elsewhere_do_not(text):
    assert width(text, top="item") == 4


def test_an_error_is_not_crowded_out():
    noise = "".join(f"y{i} = 1;" for i in range(200))
    text = f"class a; task t(); {noise} endtask endclass class b; randc bit x; constraint c {{ soft x; }}"
    assert "'randc'" in refusal(text + " endclass")


def test_a_fault_is_explained_when_it_comes_to_matter():
    found = design("localparam N = gone;\nclass item; rand int x; int y = N;\n"
                   "function void pre_randomize();\ny = lost; endfunction endclass")  # fmt: skip
    assert str(found.explain(found.top.find("y"))).startswith("a.sv:1: use of undeclared")
    method = found.top.find("pre_randomize")
    assert re.match("a.sv:4: .*'lost'", str(found.explain(method)))
    assert re.match("a.sv:4: .*'lost'", str(found.explain(method.body)))


def test_places_are_the_users_lines():
    write("dv/rules.svh", "\n\nconstraint d { x != 3; }")
    found = design(
        "`define RULE(e) constraint c { e; }\nclass item; rand int x;\n`RULE(\nx > 1)\n"
        '`include "rules.svh"\nendclass',
        include=["dv"],
    )
    block = found.top.find("c")
    assert found.place(block.location) == ("a.sv", 3)
    assert found.place(block.constraints.list[0].expr.sourceRange) == ("a.sv", 4)
    assert str(found.error(found.top.find("d"), "no")) == "dv/rules.svh:3: no"


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("x < N", 1),
        ("x < `M;", 1),
        ("{ x < 3; x > 0 }", 2),
        ("with { x < 3; };", 1),
        ("x inside {1, 2} // few", 1),
        ("{x, x} == {x, 4'd1}", 1),
        ("if (x) { x < 3; }", 1),
        ("if (x) { x < 3 }", 1),
        ("x dist {1 := 2, 3 := 4}", 1),
    ],
)
def test_inline_constraints_see_what_the_class_sees(text, count):
    found = design(
        "`define M 3\npackage p; class item; local rand bit [3:0] x; endclass\n"
        "localparam N = 3; endpackage",
        inline=["x != 9", text],
    )
    assert [len(each.list) for each in found.inline] == [1, count]
    named = [each.symbol for each in nodes(found.inline[1].list[0], ExpressionKind.NamedValue)]
    assert named[0] is found.top.find("x")
    assert found.place(found.inline[1]) == ("--with", 2)
    assert not [each for each in found.top if each.kind == SymbolKind.ConstraintBlock]


@pytest.mark.parametrize(
    "text",
    [
        GENERIC + " class top extends item #(3); endclass",
        "`define C(n, v) class n; rand int v; endclass\n`C(other, y) `C(top, x)",
        '// é\npackage p;\n`include "top.svh"\nendpackage',
        "interface i; class top; rand int x; endclass endinterface",
    ],
)
def test_inline_constraints_reach_any_class(text):
    write("top.svh", "/* ü */ class top; rand int x; endclass : top")
    found = design(text, top="top", inline=["x > 1"])
    assert nodes(found.inline[0].list[0], ExpressionKind.NamedValue)[0].symbol is found.top.find(
        "x"
    )


@pytest.mark.parametrize(
    "text", ["y > 1", "x >", "x > 1; }", "}); x = 1; void'(randomize() with {"]
)
def test_a_bad_inline_constraint(text):
    assert refusal(ITEM, inline=["x > 0", text]).startswith("--with")


def test_uvm_needs_neither_sources_nor_import():
    whole = f'package p; import uvm_pkg::*;\n`include "uvm_macros.svh"\n{UVM_ITEM} endpackage'
    for text in (UVM_ITEM, whole, '`include "uvm_pkg.sv"\n' + whole):
        found = design(text, "item.svh")
        creation = found.top.find("other").initializer
        assert creation.type.canonicalType is found.top
        assert found.is_stand_in(creation.subroutine) and found.is_stand_in(found.top.baseClass)
        assert found.is_stand_in(found.top.find("get_type_name"))
        assert not found.is_stand_in(found.top) and not found.is_stand_in(found.top.find("x"))


def test_the_users_uvm_comes_first():
    write("uvm/uvm_pkg.sv", "package uvm_pkg; class uvm_object; rand byte x; endclass endpackage")
    text = "import uvm_pkg::*; class item extends uvm_object; rand bit y; endclass"
    assert width(text, include=["uvm"]) == width(text, sources=["uvm/uvm_pkg.sv"]) == 8


def test_the_stand_in_is_valid():
    found = design((STAND_IN / "uvm_pkg.sv").read_text() + ITEM)
    assert [x.code for x in found.compilation.getAllDiagnostics() if x.isError()] == []


@pytest.mark.parametrize(("value", "bits"), [(6, 6), ("2*4", 8), (None, 1), (True, 1)])
def test_macros(value, bits):
    assert width(SIZED, define={"W": value}) == bits


def test_a_number_keeps_its_value_in_a_macro():
    for number in (-3, 1 << 31, -(1 << 70), 1 << 64):
        found = design("class item; rand bit x; localparam N = `N; endclass", define={"N": number})
        assert int(found.top.find("N").value.value) == number


def test_file_lists(monkeypatch):
    monkeypatch.setenv("DV", "dv")
    write("dv/inc/w.svh", "`define W (`A + `B + `C)\n")
    write("dv/empty.sv", "")
    write("dv/p.sv", 'package p;\n`include "w.svh"\n`include "a.sv"\nendpackage')
    write("dv/more.f", "+incdir+inc+absent /* a\nb */ p.sv empty.sv model.cpp # done\n-DC=4")
    write("all.f", "// top\n-timescale 1ns/1ps -sv +define+A=1+B=9\n-F ${DV}/more.f\n$DV/p.sv")
    found = design(SIZED, file_lists=["all.f"], define={"B": 2})
    assert (found.top.lexicalPath, found.top.find("x").type.bitWidth) == ("p::item", 7)
    assert width("-f all.f ./a.sv", "outer.f") == 14


@pytest.mark.parametrize(
    ("listing", "message"),
    [
        ("\n$JAXCSP_UNSET/a.sv", "all.f:2: the environment variable JAXCSP_UNSET is not set"),
        ("a.sv\ngone.sv", "all.f:2: the listed file 'gone.sv' does not exist"),
        ("-f all.f", "all.f: this file list includes itself"),
        ("-f", "all.f:1: -f needs an argument"),
    ],
)
def test_a_bad_file_list(listing, message):
    assert refusal(ITEM, file_lists=[write("all.f", listing)]) == message


def test_sources_may_follow_the_file_that_needs_them():
    write("p.sv", "`define W p::N\npackage p; localparam N = 5; endpackage")
    assert width(SIZED, sources=["p.sv", "./a.sv"]) == 5
    write("b.sv", "class b extends c; endclass")
    write("c.sv", "class c; rand byte x; endclass")
    assert width("class item extends b; endclass", top="item", sources=["b.sv", "c.sv"]) == 8


def test_the_files_own_class_goes_before_those_of_a_list():
    write("b.sv", "class other; rand bit x; endclass")
    assert width(ITEM, file_lists=[write("all.f", "b.sv")]) == 4
    assert "--top" in refusal(ITEM, sources=["b.sv"])


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_any_file_may_be_saved_in_any_way(saved):
    write("b.svh", saved("// é\n`define W \\\n 5\n" + SIZED))
    found = design(saved('// é\n`include "b.svh"\n'))
    assert (found.top.find("x").type.bitWidth, found.place(found.top)) == (5, ("b.svh", 4))


@pytest.mark.parametrize(
    "text",
    [ITEM, GENERIC, UVM_ITEM, TWO, TWICE, "/* a */ `ifndef A", "import p::*;", "typedef bit t;"],
)
def test_the_format_is_told_by_its_text(text):
    assert detect.by_content(Source("input", text)) == "systemverilog"
