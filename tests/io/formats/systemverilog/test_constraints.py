"""Each construct of chapter 18, against a count that is worked out by hand or by enumeration."""

import itertools
import math
import warnings

import pytest

import jaxcsp as csp

NIBBLES = list(itertools.product(range(16), repeat=2))

COUNTS = {
    "a sum wraps at its width": ("rand bit [3:0] a, b; constraint k { a + b <= 4'd3; }", 64),
    "an int widens a sum": ("rand bit [3:0] a, b; constraint k { a + b <= 3; }", 10),
    "unsigned wins": ("rand byte s; constraint k { s < 8'd3; }", 3),
    "a zero divisor is X": ("rand bit [1:0] a, b; constraint k { !(a / b == 1); }", 12 - 4),
    "an open range": ("rand byte x; constraint k { x inside {[100:$], [$:-120]}; }", 28 + 9),
    "a reversed range is empty": ("rand byte x; constraint k { x inside {[5:1], 7}; }", 1),
    "an enum with gaps": (
        "typedef enum {A = 1, B = 5, C = 3} e; rand e x, y; constraint k { x + y == 6; }",
        3,
    ),
    "enums in order": (
        "typedef enum {A = 9, B = 5, C = -3} e; rand e x[3]; constraint k { unique {x};"
        " x[0] < x[1]; }",
        3,
    ),
    "an enum's methods": (
        "typedef enum {A = 1, B = 5, C = 3} e; rand e x, y; constraint k { y == x.next();"
        " x != x.last(); }",
        2,
    ),
    "a packed struct": (
        "rand struct packed { bit [1:0] hi; bit signed [1:0] lo; } p; constraint k { p.lo < 0;"
        " p.hi > 0; }",
        6,
    ),
    "a packed union": (
        "rand union packed { bit [3:0] w; bit [1:0][1:0] h; } u; constraint k { u.h[1] == 2;"
        " u.w != 8; }",
        3,
    ),
    "an unpacked struct": (
        "typedef struct { rand bit [3:0] a; int top = 3; } t; rand t s;"
        " constraint k { s.a < s.top; }",
        3,
    ),
    "an ascending vector": (
        "rand bit [1:4] v; constraint k { v[1] == 1; v[3+:2] == 1; v < 12; }",
        1,
    ),
    "a stream": (
        "rand bit [3:0] a, b; function bit [3:0] f(); return {<<{a}}; endfunction"
        " constraint k { b == f(); a[0]; b < 12; }",
        4,
    ),
    "if and else": (
        "rand bit [1:0] m; rand bit [3:0] x; constraint k { if (m == 0) x < 2;"
        " else if (m == 1) { x > 3; x < 7; } else x == 0; }",
        2 + 3 + 1 + 1,
    ),
    "a variable index": (
        "rand bit a[3]; rand bit [1:0] i; constraint k { a[i] == 1; }",
        3 * 4,
    ),
    "a slice of an array": ("rand bit [1:0] a[4]; constraint k { unique {a[1:3]}; }", 4 * 24),
    "arrays are equal": ("rand bit [1:0] a[2], b[2]; constraint k { a != b; }", 16 * 15),
    "a set that is an array": (
        "int allowed[$] = {3, 5, 300}; rand bit [7:0] x; constraint k { x inside {allowed, 9}; }",
        3,
    ),
    "a set that is random": (
        "rand bit [1:0] q[$], x; constraint k { q.size() <= 2; x inside {q}; }",
        0 + 4 + (4 + 12 * 2),
    ),
    "foreach over bits": ("rand bit [5:0] v; constraint k { foreach (v[i]) if (i % 2) v[i]; }", 8),
    "foreach skips an axis": (
        "rand bit g[2][3]; constraint k { foreach (g[, j]) g[0][j] != g[1][j]; }",
        8,
    ),
    "a guarded neighbour": (
        "rand bit [2:0] q[]; constraint k { q.size() <= 3;"
        " foreach (q[i]) if (i < q.size() - 1) q[i] < q[i + 1]; }",
        sum(math.comb(8, n) for n in range(4)),
    ),
    "a cell has to exist": ("rand bit q[]; constraint k { q.size() <= 3; q[1] == 1; }", 2 + 4),
    "either side guards": (
        "rand bit q[]; constraint k { q.size() <= 2; q[1] == 1 || q.size() < 2; }",
        1 + 2 + 2,
    ),
    "a choice guards": (
        "rand bit q[], x; constraint k { q.size() <= 1; x == (q.size() ? q[0] : 1); }",
        3,
    ),
    "the last cell": ("rand bit [1:0] q[$]; constraint k { q.size() <= 2; q[$] == 3; }", 1 + 4),
    "a bounded queue": ("rand bit q[$:2]; constraint k { q.size() > 1; }", 4 + 8),
    "rows of their own lengths": (
        "rand bit a[][]; constraint k { a.size() inside {1, 2};"
        " foreach (a[i]) a[i].size() <= i + 1; foreach (a[i, j]) a[i][j] || j; }",
        2 + 2 * (1 + 1 + 2),
    ),
    "a dynamic array of rows": (
        "rand bit a[][2]; constraint k { a.size() <= 2;"
        " foreach (a[i]) a[i].sum() with (int'(item)) == 1; }",
        1 + 2 + 4,
    ),
    "a size from another array": (
        "rand bit [1:0] n[]; rand bit q[]; constraint k { n.size() == 1; q.size() == n[0]; }",
        15,
    ),
    "a size that is a wide member": (
        "rand int n; rand bit q[]; constraint k { q.size() == n; n * 3 < 10; n < 1000; }",
        15,
    ),
    "a size stays as it was made": (
        "rand bit q[]; function new(); q = new[3]; endfunction constraint k { q.sum() == 0; }",
        4,
    ),
    "product": ("rand bit [1:0] a[2]; constraint k { a.product() with (int'(item)) == 6; }", 2),
    "xor and the index": (
        "rand bit a[4]; constraint k { a.xor() == 1; a.sum() with (item * item.index) < 3; }",
        3,
    ),
    "and, or on a dynamic array": (
        "rand bit [1:0] q[]; constraint k { q.size() <= 2; q.and() == 3 || q.or() == 0; }",
        1 + 2 + 2,
    ),
    "a count in a dynamic array": (
        "rand bit q[]; constraint k { q.size() <= 3; q.sum() with (int'(item == 0)) == 1; }",
        1 + 2 + 3,
    ),
    "an associative array": (
        'rand bit [1:0] m[string]; function new(); m["a"] = 0; m["b"] = 0; endfunction'
        ' constraint k { foreach (m[s]) m[s] > 0; m["a"] < m["b"]; }',
        3,
    ),
    "a function with a loop": (
        "rand bit [9:0] v; function int ones(bit [9:0] w); for (ones = 0; w != 0;"
        " w = w >> 1) ones += w & 1; endfunction"
        " constraint k { ones(v) == 3; }",
        120,
    ),
    "a function that returns early": (
        "rand bit [3:0] a, b; function int f(int x); for (int i = 3; i >= 0;"
        " i--) begin if (i == 1) continue;"
        " if (x[i]) return i; end return -1; endfunction constraint k { f(a) > f(b); }",
        sum((a & 13).bit_length() > (b & 13).bit_length() for a, b in NIBBLES),
    ),
    "a function with a case": (
        "rand bit [3:0] a, b; function int f(bit [3:0] x); casez (x) 4'b1??0: return 1;"
        " 4'b1???: f = 2; default: f = 9; endcase f++; endfunction"
        " constraint k { b < f(a); }",
        4 * 1 + 4 * 3 + 8 * 10,
    ),
    "a function that sets bits": (
        "rand bit [3:0] a, b; function bit [3:0] f(bit [3:0] x); int t[2] = '{1, 2}; f = 0;"
        " t[x[3]] = 0; f[x[1:0]] = 1; f += t.sum(); endfunction"
        " constraint k { b < f(a); }",
        sum(b < (1 << a % 4) + (1 if a >= 8 else 2) for a, b in NIBBLES),
    ),
    "a function of a dynamic array": (
        "rand bit q[]; function int f(bit a[]); f = 0; foreach (a[i]) f += a[i] ? 1 : 2;"
        " endfunction"
        " constraint k { q.size() <= 4; f(q) == 4; }",
        5,
    ),
    "a recursive function": (
        "rand bit [7:0] x; function automatic int f(int n); return n < 2 ? 1 : n * f(n - 1);"
        " endfunction"
        " constraint k { x < f(4); }",
        24,
    ),
    "the later soft one wins": (
        "rand bit [3:0] x; constraint k { soft x < 2; soft x > 10; }"
        " constraint j { soft x % 2 == 0; }",
        2,
    ),
    "disable soft": (
        "rand bit [3:0] x, y; constraint k { soft x == 1; if (x) soft y == 1; disable soft x;"
        " soft x < 3; }",
        16 + 2,
    ),
    "a bound that is soft": ("rand bit q[]; constraint k { soft q.size() inside {[1:3]}; }", 14),
    "a dist restricts": ("rand byte x; constraint k { x dist {[-2:1] :/ 1, 7 := 0, 9 := 2}; }", 5),
    "a dist's default": ("rand bit [2:0] x; constraint k { x dist {0 := 0, default :/ 1}; }", 7),
    "a mode that the constructor sets": (
        "rand bit [3:0] x, y = 5; constraint k { x < y; } constraint j { x == 0; }"
        " function new(); y.rand_mode(0); j.constraint_mode(0); endfunction",
        5,
    ),
    "pre_randomize": (
        "int top; rand byte x; constraint k { x inside {[1:top]}; }"
        " function void pre_randomize(); repeat (3) top += 2; endfunction",
        6,
    ),
    "an array that nothing reads stays empty": ("rand bit x, q[$];", 2),
    "a state from a label's name": (
        "typedef enum {VWADD, VADD} e; e op; int top; rand byte x; function new();"
        ' string s = op.name(); top = s.substr(0, 1) == "VW" ? s.len() : 1; endfunction'
        " constraint k { x inside {[1:top]}; }",
        5,
    ),
    "an empty prototype": ("rand bit x; constraint k;", 2),
    "constructors run from the eldest": (
        "class b; int top = 1; function new(int n); top += n; endfunction"
        " virtual function int f(); return 100; endfunction endclass"
        " class c extends b; int more = top * 2; rand byte x;"
        " constraint k { x inside {[1:more + f()]}; }"
        " function new(); super.new(3); more++; endfunction function int f();"
        " return super.f() / 10; endfunction endclass",
        19,
    ),
    "a child's function serves its parent's constraint": (
        "class b; rand bit [3:0] x; virtual function int f(); return 1; endfunction"
        " constraint k { x < f(); } endclass"
        " class c extends b; function int f(); return 7; endfunction endclass",
        7,
    ),
    "a hidden member": (
        "class b; rand bit [1:0] x; constraint j { x > 0; } endclass"
        " class c extends b; rand bit [1:0] x; constraint k { x < super.x; } endclass",
        6,
    ),
    "an object's soft constraints are weaker than its holder's": (
        "class h; rand bit [3:0] x; constraint k { soft x == 1; x != 0; } endclass"
        " class c; constraint k { soft a.x > 12; } rand h a = new; endclass",
        3,
    ),
    "one object under two handles": (
        "class h; rand bit [1:0] x; endclass"
        " class c; rand h a, b; constraint k { a.x + b.x == 4; } function new(); a = new; b = a;"
        " endfunction endclass",
        1,
    ),
    "a dynamic array of objects": (
        "class h; rand bit [1:0] x; constraint k { x > 0; } endclass class c; rand h a[];"
        " constraint k { a.size() <= 2; foreach (a[i]) if (i) a[i].x > a[i - 1].x; }"
        " function new(); a = new[2]; foreach (a[i]) a[i] = new; endfunction endclass",
        1 + 3 + 3,
    ),
    "a null handle as a guard": (
        "class c; rand bit [1:0] x; rand c next; constraint k { if (next != null) x < next.x; }"
        " function new(int n = 2); if (n) next = new(n - 1); endfunction endclass",
        4,
    ),
    "a handle that is filled in from outside": (
        "class cfg; rand int top = 6; constraint k { top == 1; } endclass"
        " class c; cfg h; rand bit [3:0] x; constraint k { x < h.top; } endclass",
        6,
    ),
    "a package's variables": (
        "package p; int top = 9; int skip[] = '{2, 3}; parameter int T[2] = '{4, 5}; endpackage"
        " class c; rand bit [3:0] x; constraint k { x < p::top; !(x inside {p::skip, p::T}); }"
        " endclass",
        5,
    ),
    "a real parameter": (
        "parameter real R = 2.5; real s = 2; rand bit [3:0] x; constraint k { x < int'(R * s); }",
        5,
    ),
    "a long chain": (
        "rand int x; constraint k { " + " || ".join(f"x == {3 * i}" for i in range(400)) + "; }",
        400,
    ),
}


@pytest.mark.filterwarnings("ignore::jaxcsp.Notice")
@pytest.mark.parametrize("name", COUNTS)
def test_count(read, name):
    text, count = COUNTS[name]
    m = read(text)
    s = csp.compile(m)
    assert s.count == count
    assert not m.violations(s.sample(0, 50))


def test_variables_go_by_the_members_names(read):
    m = read(
        "class h; rand bit [3:0] length; endclass class c; rand h a = new; int unused, top;"
        " rand bit [7:0] down[3:0], q[]; typedef enum {LO, HI} e; rand e kind; rand bit own[5:6];"
        " constraint k { q.size() == 2; down[3] == top; down[0] == 1; own[6] > own[5]; } endclass"
    )
    assert list(m.variables) == ["a.length", "down", "q.size", "q", "kind", "own", "top"]
    (row,) = csp.compile(m).sample(0, 1, given={"top": 9}).rows()
    assert (row["down"][0], row["down"][3], len(row["q"]), row["own"]) == (1, 9, 2, [0, 1])
    assert row["kind"] in ("LO", "HI")
    assert m.own_indices == {"own": [range(5, 7)]}


def test_a_core_points_into_the_source(read):
    m = read(
        "rand byte q[];\nconstraint few { q.size() <= 3; }\nconstraint cells {\n"
        "foreach (q[i]) q[i] inside {[0:9]};\nq.size() > 0; }",
        inline="q.sum() with (int'(item)) == 28",
    )
    with pytest.raises(csp.Unsatisfiable) as caught:
        csp.sample(m, 0, 1)
    assert sorted(caught.value.core) == ["cells (c.sv:4)", "inline (--with:1)"]


def test_sizes_that_clash_are_named(read):
    m = read("rand bit q[];\nconstraint a { q.size() > 100; }\nconstraint b { q.size() < 50; }")
    with pytest.raises(csp.Unsatisfiable) as caught:
        csp.sample(m, 0, 1)
    assert sorted(caught.value.core) == ["a (c.sv:2)", "b (c.sv:3)"]


def test_a_block_is_turned_off_by_its_name(read):
    m = read("rand bit [3:0] x; constraint k { x > 1;\nx < 5; } constraint kk { x != 3; }")
    assert csp.compile(m.without("k")).count == 15


def test_an_inline_constraint_beats_a_soft_one(read):
    m = read("rand bit [3:0] x; constraint k { soft x == 1; }", inline="soft x > 13")
    with pytest.warns(csp.Notice, match=r"k \(c.sv:1\)"):
        assert csp.compile(m).count == 2


SIZED_BY_STATE = """int n = 3, top = 2; rand bit [1:0] q[];
constraint k { q.size() <= n; q.sum() with (int'(item)) <= top; }"""


def test_an_array_is_sized_for_the_state_that_it_was_read_with(read, tmp_path):
    s = csp.compile(read(SIZED_BY_STATE), count=False)
    s.save(tmp_path / "c.csp")
    for sampler in s, csp.load(tmp_path / "c.csp"):
        draw = sampler.randomizer(0)
        assert {len(draw(n=2, top=1000)["q"]) for _ in range(50)} == {0, 1, 2}
        with pytest.raises(csp.InputError, match=r"size of q depends on it.*state=\{'n'"):
            draw(n=4)
        with pytest.raises(csp.InputError, match="size of q depends on it"):
            sampler.sample(0, 2, given={"n": [1, 4]})
    assert csp.compile(read(SIZED_BY_STATE, state={"n": 5, "top": 0})).count == 6


def test_state_replaces_a_list_and_holds_a_random_member(read):
    m = read(
        "typedef enum {A, B, C} e; e banned[$]; rand e x, y; constraint k { !(x inside {banned});"
        " x != y; }",
        state={"banned": ["A"], "y": "C"},
    )
    assert set(csp.sample(m, 0, 20)["x"].tolist()) == {"B"}
    with pytest.raises(csp.InputError, match="no variable named 'z'"):
        read("rand bit x;", state={"z": 1})


@pytest.mark.parametrize(
    "setting",
    [
        "top = $urandom;",
        "if ($urandom) top = 1;",
        "while ($urandom) top++;",
        "void'(std::randomize(top));",
        'void\'($sscanf("3", "%d", top));',
        "randcase 1: top = 1; 1: top = 2; endcase",
        "int t[2] = '{1, 2}; t.shuffle(); top = t[0];",
    ],
)
def test_state_that_construction_leaves_to_chance_has_no_default(read, setting):
    m = read(
        f"int top; rand bit x; constraint k {{ x < top; }} function new(); {setting} endfunction"
    )
    with pytest.raises(csp.InputError, match="top has no value"):
        csp.sample(m, 0, 1)
    assert csp.compile(m, given={"top": 1}).count == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\nrand byte q[]; constraint k { q.size() > 2; }", r"no bound.*--with 'q.size\(\) <= 64'"),
        ("\nrand byte q[]; constraint k { foreach (q[i]) q[i] > 2; }", "q has no bound"),
        ("\nrand real r;", "real is not supported"),
        ("rand int x; constraint k {\nx == $urandom; }", r"\$urandom is not supported"),
        (
            "rand int x; int n; function int f();\nreturn n++; endfunction"
            " constraint k { x == f(); }",
            "cannot change n",
        ),
        ("rand int x, y; constraint k { solve x before y;\nsolve y before x; }", "circular"),
        (
            "rand int x, n; constraint k {\nx dist {[0:n] :/ 1, -1 :/ 1}; }",
            "depend on the random n",
        ),
        (
            "rand int n; function int f(int k); f = 0;\nrepeat (k) f++; endfunction"
            " constraint k { f(n) == 3; }",
            "no small bound",
        ),
        ("rand bit x;\nrand bit a[2]; function new(); a[0].rand_mode(0); endfunction", "mode of a"),
        (
            "rand bit x;\nconstraint k { x; } function new(); k.constraint_mode($urandom);"
            " endfunction",
            "mode of k",
        ),
        ("rand bit x;\nrand c next; constraint k { x < next.x; }", "next, which is null"),
        (
            'import "DPI-C" function int f(int x);'
            " class c; rand int x; constraint k {\nf(x) == 1; } endclass",
            "no body",
        ),
    ],
)
def test_what_is_not_supported_is_refused_with_its_line(read, text, message):
    with pytest.raises(csp.InputError, match=message) as caught:
        read(text)
    assert (caught.value.file[-4:], caught.value.line) == ("c.sv", 2)


def test_what_is_left_out_is_said(read):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read(
            "class h; rand bit y; endclass class c; rand bit x;\nrand h a;\n"
            "function void post_randomize(); x = 0; endfunction endclass"
        )
    said = [str(each.message).rpartition("c.sv:")[2] for each in caught]
    assert said == [
        "2: a is null after construction, so it is left out",
        "3: post_randomize is not run on the samples",
    ]
