"""Objects, their construction, and what testbenches write though slang holds it illegal."""

import pytest
from click.testing import CliRunner

import jaxcsp as csp
from jaxcsp.cli.root import root

ITEM = "class item; rand bit [1:0] x; endclass "
BELOW_N = "rand bit [2:0] x; constraint k { x < n; }"

COUNTS = {
    "pre_randomize is inherited": (
        "class a; int n; function void pre_randomize(); n = 2; endfunction endclass"
        f" class c extends a; {BELOW_N} endclass",
        2,
    ),
    "super.pre_randomize passes over a class without one": (
        "class a; int n; function void pre_randomize(); n = 2; endfunction endclass"
        f" class b extends a; endclass class c extends b; {BELOW_N}"
        " function void pre_randomize(); super.pre_randomize(); n++; endfunction endclass",
        3,
    ),
    "a default argument names a member of the called object": (
        "class a; int n = 3; function int f(int k = n); return k; endfunction endclass"
        " class c; a h = new; rand bit [1:0] x; constraint k { x < h.f(); } endclass",
        3,
    ),
    "an assertion's action runs": (
        f"int n; {BELOW_N} function new(); assert (n) else n = 2; endfunction",
        2,
    ),
    "a mode is read": (
        f"int n; {BELOW_N} function new(); n = 2 + k.constraint_mode(); endfunction",
        3,
    ),
    "keys are stepped through": (
        f"int n, a[int] = '{{4: 0, 9: 0}}; {BELOW_N} function new(); int key;"
        " if (a.first(key)) do n += key - 3; while (a.next(key)); endfunction",
        7,
    ),
    "an associative array has a default": (
        "rand bit [1:0] x; int t[int] = '{1: 5, default: 2}; constraint k { t[x] == 2; }",
        3,
    ),
    "$cast says whether it fits": (
        "typedef enum {A, B, C} e; rand bit [2:0] x; constraint k { fits(x); }"
        " function bit fits(int v); e t; return $cast(t, v); endfunction",
        3,
    ),
    "each object against the next": (
        ITEM + "class c; rand item o[] = '{make(), make()}; constraint k { o.size() inside {1, 2};"
        " foreach (o[i]) if (i < o.size() - 1) o[i].x < o[i + 1].x; }"
        " function item make(); make = new; endfunction endclass",
        4 + 6,
    ),
    "a random index into objects": (
        ITEM + "class c; rand item o[3]; rand bit [1:0] i; constraint k { o[i].x == 1; }"
        " function new(); foreach (o[j]) o[j] = new; endfunction endclass",
        3 * 16,
    ),
    "disable soft reaches into an object": (
        "class item; rand bit [1:0] x; constraint k { soft x == 1; } endclass"
        " class c; rand item o = new; constraint k { disable soft o; } endclass",
        4,
    ),
    "an object is random though state holds it first": (
        ITEM + "class c; rand struct { item h; } s; rand item o = new; constraint k { o.x < 3; }"
        " function new(); s.h = o; endfunction endclass",
        3,
    ),
    "a size and a cell in one constraint": (
        "rand bit [1:0] q[] = new[5]; constraint k { q.size() == 2 && q[0] == 1; }",
        4,
    ),
    "sizes and cells in alternatives": (
        "rand bit m, q[]; constraint k { m -> (q[0] && q.size() == 2);"
        " (m && q.sum() == 0) || q.size() == 0; }",
        2,
    ),
    "a slice to the end of a queue": (
        "rand bit [1:0] q[$], x; constraint k { q.size() < 3; x inside {q[1:$]}; }",
        16,
    ),
    "real bounds": (
        "rand bit [7:0] x; int n = 8; constraint k { x inside {[1.5:1e1], 20.0, 0.5};"
        " x > $ceil(n / 3.0); }",
        7 + 1,
    ),
    "unique names state": (
        "typedef enum {A = 4, B = 2, C = 9} e; rand e x, y; e taken = B;"
        " constraint k { unique {x, y, taken}; }",
        2,
    ),
    "unique looks through a table": (
        "typedef enum {A, B, C} e; rand e x, y; const int t[3] = '{5, 5, 9};"
        " constraint k { unique {t[x], t[y]}; }",
        4,
    ),
    "wildcards in a set": (
        "rand bit [7:0] x; constraint k { x inside {4'b1??0, 8'h?F, [1:2], 'b11?0000}; }",
        4 + 16 + 2 + 2,
    ),
    "a wildcard as the sign": ("rand byte x; constraint k { x inside {4'sb?110}; }", 32),
    "four-state comparisons": (
        "rand bit [3:0] x, y; constraint k { x !=? 4'b1xz0; x !== 0; (y ==? 4'b11??); }",
        11 * 4,
    ),
    "wildcards in macros": (
        "`define P 4'b1??0\n`define IS(x, p) (x ==? p)\n/* é */ class c; rand bit [3:0] x, y;"
        " constraint k { x inside {`P}; `IS(y, 4'b11??); `IS(y, `P); } endclass",
        4 * 2,
    ),
}


@pytest.mark.parametrize("name", COUNTS)
def test_count(read, name):
    text, count = COUNTS[name]
    assert csp.compile(read(text)).count == count


def test_an_inline_constraint_has_wildcards(read):
    assert csp.compile(read("rand bit [3:0] x;", inline="x ==? 4'b??11")).count == 4


@pytest.mark.parametrize(
    ("text", "state", "count"),
    [
        ("rand bit [1:0] a[2];", {"a[1]": 3}, 4),
        ("rand bit [1:0] q[]; constraint k { q.size() < 3; }", {"q[1]": 0}, 4),
        ('rand bit [1:0] x; string s; constraint k { s == "y" -> x == 0; }', {"s": "y"}, 1),
        (
            "class a; int read, unread; endclass"
            " class c; a h = new; rand bit [1:0] x; constraint k { x < h.read; } endclass",
            {"h.read": 2, "h.unread": 1},
            2,
        ),
        ("rand bit [1:0] x; real r; constraint k { x < r; }", {"r": "2.5"}, 3),
    ],
)
def test_state_is_given(read, text, state, count):
    assert csp.compile(read(text, state=state)).count == count


def test_a_soft_dist_that_allows_every_value_is_disabled(read):
    m = read("rand bit x; constraint k { soft x dist {0 := 1, 1 := 9}; disable soft x; }")
    assert 420 < csp.sample(m, 0, 1000)["x"].sum() < 580


@pytest.mark.parametrize(("order", "share"), [("o before s", 1 / 4), ("s before o", 5 / 8)])
def test_solve_before_names_an_object(read, order, share):
    m = read(
        ITEM + "class c; rand item o = new; rand bit s;"
        f" constraint k {{ s -> o.x == 0; solve {order}; }} endclass"
    )
    assert (csp.sample(m, 0, 2000)["o.x"] == 0).mean() == pytest.approx(share, abs=0.05)


def test_a_size_comes_before_the_stages_of_its_objects(read):
    m = read(
        "class item; rand bit [2:0] x, y; constraint k { solve x before y; } endclass"
        " class c; rand item o[]; constraint k { o.size() < 2; }"
        " function new(); o = new[1]; o[0] = new; endfunction endclass"
    )
    assert csp.sample(m, 0, 2000)["o.size"].mean() == pytest.approx(1 / 2, abs=0.05)


def test_the_mode_of_one_handle_in_an_array_is_refused(read):
    with pytest.raises(csp.InputError, match="mode of o"):
        read(
            ITEM + "class c; rand item o[2]; function new(); foreach (o[i]) o[i] = new;"
            " o[1].rand_mode(0); endfunction endclass"
        )


@pytest.mark.parametrize(("subject", "value"), [("x", 7), ("(~x)", 0)])
def test_all_ones_in_a_dist_is_as_wide_as_its_subject(read, subject, value):
    m = read(f"rand bit [2:0] x; constraint k {{ {subject} dist {{[0:'1-1'b1] :/ 4, '1 :/ 6}}; }}")
    assert (csp.sample(m, 0, 2000)["x"] == value).mean() == pytest.approx(0.6, abs=0.05)


@pytest.mark.parametrize(("state", "count"), [({}, 2), ({"cfg.top": 3, "more": 2}, 8)])
def test_pre_randomize_sees_what_is_given(read, state, count):
    with pytest.warns(csp.Notice, match="a new a stands in"):
        m = read(
            f"class a; int top = 1; endclass class c; a cfg; int n, more; {BELOW_N}"
            " function void pre_randomize(); n = 2 * cfg.top + more; endfunction endclass",
            state=state,
        )
    assert csp.compile(m).count == count


def test_the_command_gives_members_that_are_no_variables(tmp_path):
    path = tmp_path / "c.sv"
    path.write_text(
        'class c; int n, half; string name; rand bit [2:0] x; constraint k { x < n; name == "a"; }'
        " function void pre_randomize(); n = 2 * half; endfunction endclass"
    )
    settings = ["--given", "half=3", "--given", "name=a"]
    assert CliRunner().invoke(root, ["count", str(path), *settings]).stdout == "6\n"


def test_an_inherited_post_randomize_is_mentioned(read):
    with pytest.warns(csp.Notice, match="post_randomize is not run"):
        read(
            "class a; function void post_randomize(); endfunction endclass"
            " class c extends a; rand bit x; endclass"
        )


def test_only_the_invalid_statements_of_a_constructor_are_left_out(read):
    with pytest.warns(csp.Notice, match="c.sv:2: this statement is not run: .*'missing'"):
        m = read(
            f"int n; missing h; {BELOW_N} constraint off {{ x == 0; }} function new();"
            ' repeat (3) begin n++;\nh.go("n é"); end off.constraint_mode(0); endfunction',
            inline="x > 0",
        )
    assert csp.compile(m).count == 2


@pytest.mark.filterwarnings("ignore::jaxcsp.Notice")
@pytest.mark.parametrize(
    "setting",
    [
        "h.x = missing();",
        "int own = 1; own = missing(); h.x = own;",
        "set(missing());",
        "if (missing()) return; h.x = 1;",
        "if (missing()) h.x = missing();",
        "h.x = missing(); if (missing()) return;",
        "void'(outer.randomize());",
    ],
)
def test_what_construction_cannot_follow_is_unknown(read, setting):
    kind = "rand bit" if "randomize" in setting else "bit"
    m = read(
        f"class a; {kind} x; endclass class b; rand a inner = new; endclass"
        " class c; b outer = new; a h = outer.inner; rand bit y; constraint k { y <= h.x; }"
        " function void set(int v); h.x = v; endfunction"
        f" function new(); {setting} endfunction endclass"
    )
    with pytest.raises(csp.InputError, match=r"h\.x has no value"):
        csp.sample(m, 0, 1)


@pytest.mark.filterwarnings("ignore::jaxcsp.Notice")
def test_a_constraint_cannot_call_what_a_statement_was_left_out_of(read):
    with pytest.raises(csp.InputError, match="undeclared identifier 'missing'"):
        read(
            "int n = f(); rand bit x; constraint k { x < f(); }"
            " function int f(); missing(); return 1; endfunction"
        )


UVM = """import uvm_pkg::*;
class c extends uvm_object; int top = 3; rand bit [3:0] x; uvm_reg r; constraint k {{ x < {}; }}
function new(); {} endfunction endclass"""


def test_uvm_has_no_settings_and_matches_names(read):
    setting = """string s; if (!uvm_config_db#(int)::get(null, "", "top", top)) top++;
    if (uvm_cmdline_processor::get_inst().get_arg_value("+top=", s)) top = 0;
    top += uvm_is_match("*CVT*", "VFCVT_X") + 2 * uvm_is_match("V?", "VADD");"""
    assert csp.compile(read(UVM.format("top", setting))).count == 5


def test_what_the_stand_in_cannot_know_is_not_taken_for_zero(read):
    with pytest.raises(csp.InputError, match="top has no value"):
        csp.sample(read(UVM.format("top", "top = get_inst_id() + 1;")), 0, 1)
    with pytest.raises(csp.InputError, match="UVM's get_mirrored_value returns is not known"):
        read(UVM.format("r.get_mirrored_value() + 1", ""))
