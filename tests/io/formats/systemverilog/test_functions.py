"""Functions of a random argument, against what slang's evaluator gives for each of its values."""

import pytest
from pyslang.ast import Compilation
from pyslang.syntax import SyntaxTree

BODIES = {
    "an early return": "for (int i = 5; i >= 0; i--) if (x[i]) return i; return -1;",
    "break and continue": """int s = 0;
        for (int i = 0; i < 3; i++) for (int j = 0; j < 2; j++) begin
          if (x[2*i+j]) continue; if (s > 4) break; s += i + j; end
        return s;""",
    "while, do and repeat": """int n = 0; while (x > 7) begin x >>= 1; n++; end
        repeat (x[1:0]) n += 10; do n += 100; while (0); return n;""",
    "case": "case (x[2:0]) 0, 1: return 5; x[5:3]: f = 7; default: f = 9; endcase f++;",
    "casez": "casez (x) 6'b1????0: return 1; 6'b?1??1?: return 2; endcase return 3;",
    "case inside": "case (x) inside [3:9], 6'b11??00: return 1; [50:$]: return 2; endcase",
    "a step under &&": "int n = 0; if (x[0] && !n++) n += 10; if (x[1] || ++n) f = n;",
    "a step under ?:": "int n = 0, m = 0; f = x[0] ? n++ : --m; return f + 10 * n + 100 * m;",
    "a falling array": "int a[4:1] = '{1, 2, 3, 4}; a[x[1:0] + 1] = 9; return a[1] + 10 * a[4];",
    "a pattern with indices": "int a[3:0] = '{0: 5, 2: 6, default: 1}; return a[x[1:0]];",
    "a rising pattern with indices": "int a[0:3] = '{0: 5, 2: 6, default: 1}; return a[x[1:0]];",
    "a packed pattern with indices": "bit [3:0][1:0] a = '{0: x[1:0], 2: 3, default: 1}; return a;",
    "a rising packed pattern": "bit [0:3][1:0] a = '{0: x[1:0], 2: 3, default: 1}; return a;",
    "a replicated pattern": "int a[2][4] = '{2{'{2{x, 1}}}}; return a[x[0]][x[2:1]];",
    "a falling parameter": "localparam int T[3:0] = '{1, 2, 3, 4}; return T[x[1:0]];",
    "a queue parameter": "localparam int T[$] = '{1, 2, 3, 4}; return T[x[1:0]];",
    "an associative parameter": "localparam int T[int] = '{0: 7, 1: 9}; return T[x[0]];",
    "slices": "int a[5:0] = '{1, 2, 3, 4, 5, 6}, b[2]; b = a[x[1:0]+:2]; f = 9 * b[0] + b[1];",
    "a packed matrix": """bit [0:2][2:1] m = x; m[x[0]][2] = 1; m[1:2] = ~m[0+:2];
        foreach (m[i, j]) f = 2 * f + (m[i][j] ? i + j : 0);""",
    "structs": """struct { bit [2:0] a; struct packed { bit signed [1:0] s; bit t; } p; } v[2];
        v[x[0]] = '{a: x[5:3], p: x[2:0]}; v[1].p.t ^= 1; return v[0].a + v[1].p.s + v[1].p;""",
    "a read past the end": "int a[3] = '{4, 5, 6}; return a[x[2:0]] + 1;",
    "a write past the end": "int a[3] = '{4, 5, 6}; a[x[2:0]] += 3; return a.sum();",
    "a key that is missing": "int n[int]; n[3] = 1; n[4] += 2; return n[x] + n.exists(x);",
    "a queue that grows": """int q[$]; foreach (x[i]) if (x[i]) q.push_back(i); q.push_front(7);
        return 100 * q.size() + 10 * q[$] + q.sum();""",
    "a queue's slice": "int q[$] = {1, 2, x}; q = {q[1:$], q[2:7]}; f = 99 * q.size() + q.sum();",
    "find": """int a[3] = '{x[1:0], x[3:2], x[5:4]}, q[$] = a.find(v) with (v > 1);
        f = q.size() + 4 * q[1]; q = a.find_last_index with (item == 1); f += 16 * q.sum();
        q = a.find_first with (item); f += 64 * q[0];""",
    "reverse": "int a[3] = '{x, 2, 3}; a.reverse(); return a[0] + 10 * a[2];",
    "sort": """int a[3:1] = '{x[1:0], x[3:2], x[5:4]}; a.sort(); f = a[3] + 4 * a[2]; a.rsort();
        f += 16 * a[3];""",
    "reductions": """byte a[2:0] = '{x, -3, 100};
        return a.sum() + (a.xor() with (item + 1)) + a.product(v) with (int'(v > 9) + 1);""",
    "a concatenation is assigned": "bit [1:0] a; bit signed [3:0] b; {a, b} = x; return a * b;",
    "compound assignments": "byte b = x; b <<= 2; b >>>= 1; b -= 3'd7; b %= 5; b *= -2; return b;",
    "an enum steps": "enum {A = 3, B = 1, C = 8} e = A; repeat (x[1:0]) e = e.prev(); return e;",
    "recursion": "return x == 0 ? 0 : x[0] + f(x >> 1);",
    "a real bound": "return (x < 0.3 * 50) + 2 * (12.5 <= x) + 4 * (x == 3.0) + 8 * (x != 3.5);",
    "a string": """string s = "abc"; foreach (s[i]) f += x[i] * s[i];""",
    "queries": "int d[] = new[3]; return x + $left(d) + $low(d) + $high(d) + $size(d, 1);",
}


@pytest.mark.parametrize("name", BODIES)
def test_a_function_gives_what_slang_gives(read, name):
    function = f"function automatic int f(bit [5:0] x); {BODIES[name]} endfunction\n"
    calls = "".join(f"localparam int r{x} = f({x});" for x in range(64))
    compilation = Compilation()
    compilation.addSyntaxTree(SyntaxTree.fromText(f"package p; {function} {calls} endpackage"))
    package = compilation.getPackage("p")
    results = [int(package.find(f"r{x}").value.value) for x in range(64)]
    m = read(
        function + "class c; rand bit [5:0] x; rand int y; constraint k { y == f(x); } endclass"
    )
    (broken,) = m.violations(
        {"x": [*range(64)] * 2, "y": results + [y + 1 for y in results]}
    ).values()
    assert broken.tolist() == [False] * 64 + [True] * 64
