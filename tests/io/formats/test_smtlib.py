"""SMT-LIB files have exactly the solutions that z3 gives them."""

from itertools import product
from pathlib import Path

import pytest
from formats.smtlib_terms import BINARY, PREDICATES, conditions, z3_verdicts
from hypothesis import given
from hypothesis import strategies as st
from support import corpus_file

import jaxcsp as csp
from jaxcsp.io.formats.reading import parse
from jaxcsp.io.formats.source import Source

EXAMPLE = Path(__file__).parent / "examples" / "window.smt2"
BYTE = "(declare-const x (_ BitVec 8))\n"
WIDE = "(declare-const m (Array (_ BitVec 32) (_ BitVec 2)))\n"


def read(text):
    return parse(Source("a.smt2", text), "smtlib")


def count(text):
    return csp.compile(read(text)).count


def declared(widths):
    return "".join(f"(declare-const {name} (_ BitVec {width}))" for name, width in widths.items())


def assert_like_z3(widths, condition, rows, counted=True):
    model = read(f"{declared(widths)}(assert {condition})")
    verdicts = z3_verdicts(widths, condition, rows)
    assert [not model.check(dict(zip(widths, row, strict=True))) for row in rows] == verdicts
    if counted:
        assert csp.compile(model).count == sum(verdicts)


@given(st.data())
def test_random_terms_have_the_solutions_that_z3_gives_them(data):
    widths = {"a": data.draw(st.integers(1, 3)), "b": data.draw(st.integers(1, 2)), "c": 1}
    rows = list(product(*(range(1 << width) for width in widths.values())))
    assert_like_z3(widths, data.draw(conditions(widths)), rows)


@given(st.data())
def test_random_terms_on_wide_words_agree_with_z3(data):
    widths = {name: data.draw(st.sampled_from([8, 32, 63, 64, 65, 128])) for name in "ab"}
    values = (
        st.integers(0, (1 << width) - 1) | st.sampled_from([0, 1 << width - 1, (1 << width) - 1])
        for width in widths.values()
    )
    rows = data.draw(st.lists(st.tuples(*values), min_size=6, max_size=6))
    assert_like_z3(widths, data.draw(conditions(widths)), rows, counted=False)


@pytest.mark.parametrize("width", [1, 3])
@pytest.mark.parametrize("name", [*BINARY, *PREDICATES])
def test_every_binary_operator_on_every_pair(name, width):
    z3 = pytest.importorskip("z3")
    widths, pairs = {"a": width, "b": width}, list(product(range(1 << width), repeat=2))
    if name in PREDICATES:
        return assert_like_z3(widths, f"({name} a b)", pairs, counted=False)
    widths["c"] = width
    (rule,) = z3.parse_smt2_string(f"{declared(widths)}(assert (= c ({name} a b)))")
    a, b, _ = (z3.BitVec(x, width) for x in widths)

    def result(*pair):
        known = zip((a, b), (z3.BitVecVal(x, width) for x in pair), strict=True)
        return z3.simplify(z3.substitute(rule.arg(1), *known)).as_long()

    model = read(f"{declared(widths)}(assert (= c ({name} a b)))")
    for x, y in pairs:
        assert not model.check({"a": x, "b": y, "c": result(x, y)})
        # Constants are worked out while reading.
        term = f"({name} (_ bv{x} {width}) (_ bv{y} {width}))"
        assert not read(f"(assert (= (_ bv{result(x, y)} {width}) {term}))").rules


def test_the_example():
    model = csp.read(EXAMPLE)
    assert list(model.variables) == ["start", "more beats", "wraps", "table"]
    assert csp.compile(model).count == 16 * 4 * 12
    broken = model.check({"start": 61, "more beats": 1, "wraps": False, "table": [0, 1]})
    assert broken == ["aligned (window.smt2:12)", "window.smt2:13"]


def test_the_format_is_told_from_the_text(tmp_path):
    (path := tmp_path / "problem").write_text(EXAMPLE.read_text())
    assert "wraps" in csp.read(path).variables


def test_the_corpus_case():
    assert csp.compile(csp.read(corpus_file("cases/words.smt2"))).count == 202


def test_a_core_names_rules_and_lines():
    text = f"{BYTE}(assert (! (bvult x #x05) :named low))\n(assert (bvugt x #x01))\n"
    with pytest.raises(csp.Unsatisfiable) as failure:
        csp.sample(read(f"{text}(assert (not low))"), 0, 1)
    assert sorted(failure.value.core) == ["a.smt2:4", "low (a.smt2:2)"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(push 2)(assert (= x #x00))(pop 1)(assert (bvult x #x03))", 3),
        ("(push 1)(declare-const y Bool)(pop 1)(check-sat)", 256),
        ("(push)(assert (bvult x #x03))(check-sat)(pop)(exit)(assert false)", 3),
        ("(assert false)(reset)(declare-const x Bool)", 2),
        ("(set-option :global-declarations true)(assert false)(reset-assertions)(check-sat)", 256),
        ("(declare-const p Bool)(assert (=> p (= x #x00)))(check-sat-assuming (p))", 1),
        ("(assert (let ((x #x01) (y x)) (bvule y x)))", 2),
        ("(define-fun f () Bool (= x #x00))(assert (let ((x #x01)) f))", 1),
        ("(define-fun f ((y Bool)) Bool (= x #x00))(assert (let ((x #x01)) (f true)))", 1),
        ("(define-sort P (T) (Array (_ BitVec 1) T))(declare-const |;| (P Bool))", 1024),
        ('(assert (= |x| #x00)) ; (assert false)\n(echo "a "") ;")', 1),
        ("(declare-const y (_ BitVec 8))(assert (distinct x y #x00))", 255 * 254),
        ("(assert (=> false false false))(assert (xor true true true))", 256),
    ],
)
def test_commands(text, expected):
    assert count(BYTE + text) == expected


def test_only_the_last_of_several_questions_is_read():
    with pytest.warns(csp.Notice, match="2 check-sat commands"):
        assert count(f"{BYTE}(push)(assert false)(check-sat)(pop)(check-sat)") == 256


def test_small_arrays_are_whole():
    text = "(declare-const i (_ BitVec 1))(define-sort A () (Array (_ BitVec 1) (_ BitVec 2)))"
    text += "(declare-const m A)(declare-const n (Array (_ BitVec 1) A))"
    assert count(f"{text}(assert (= (select m i) #b01))") == 2 * 4 * 4**4
    assert count(f"{text}(assert (= (select n i) (store m i #b00)))") == 2 * 4**2 * 4**2
    assert count(f"{text}(assert (= m ((as const A) #b11)))") == 2 * 4**4
    assert count(f"{text}(assert (distinct (select n #b0) (select n #b1)))") == 2 * 16 * 16 * 15


@pytest.mark.filterwarnings("ignore::jaxcsp.Notice")
def test_of_large_arrays_the_cells_that_are_named_count():
    first, second = "(select m #x00000000)", "(select m (bvadd #x00000001 #x00000001))"
    with pytest.warns(csp.Notice, match="of m, only the cells"):
        model = read(f"{WIDE}(assert (bvult {first} {second}))")
    assert list(model.variables) == ["m[0]", "m[2]"] and csp.compile(model).count == 6
    i, j = (f"(select m ((_ zero_extend 30) {name}))" for name in "ij")
    text = WIDE + declared({"i": 2, "j": 2})
    # Cell 0 is known, and any other can be made to differ from it.
    assert count(f"{text}(assert (distinct {first} {i}))") == 4 * 3 * 4
    assert count(f"{text}(assert (distinct {i} {j}))") == 12
    assert count(f"{text}(assert (= m (store m #x00000000 i)))") == 16


@pytest.mark.filterwarnings("ignore::jaxcsp.Notice")
@pytest.mark.parametrize(("most", "expected"), [(1, 1 + 2), (2, 1 + 2 + 6)])
def test_the_first_cells_are_a_list_unless_an_index_may_pass_them(most, expected):
    """One of two rising cells is 2, or the index is beyond them and they are any two."""
    text = f"{WIDE}(declare-const i (_ BitVec 32))(assert (bvule i (_ bv{most} 32)))"
    text += "(assert (bvult (select m #x00000000) (select m #x00000001)))"
    model = read(f"{text}(assert (= (select m i) #b10))")
    assert csp.compile(model).count == expected
    assert (list(model.variables) == ["m", "i"]) == (most == 1) == (model.projection is None)


def test_deep_nesting():
    depth = 3000
    lets = "(let ((x (bvadd x #x01))) " * depth + "(bvult x #x05)" + ")" * depth
    stores = "(store " * depth + "m" + " #b1 #x00)" * depth
    nots = "(not " * depth + f"(= (select {stores} #b0) x)" + ")" * depth
    array = "(declare-const m (Array (_ BitVec 1) (_ BitVec 8)))"
    assert count(f"{BYTE}{array}(assert {lets})(assert {nots})") == 5 * 256


def test_wraps_and_single_bits_leave_no_trace():
    bit = "(define-fun bit ((b Bool)) (_ BitVec 1) (ite b #b1 #b0))"
    wide = "((_ zero_extend 24) x)"
    both = f"(bvand (bit (bvsle (bvadd {wide} {wide}) #x00000009)) (bit (bvule #x02 x)))"
    rules = read(f"{BYTE}{bit}(assert (= #b1 {both}))").rules
    assert [str(rule.condition) for rule in rules] == ["((x + x) <= 9)", "(2 <= x)"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("(declare-const n Int)", "the sort Int is not supported"),
        ("(declare-fun f ((_ BitVec 8)) Bool)", "f has arguments"),
        ("(declare-sort U 0)", "not a command"),
        ("(assert-soft true)", "not a command"),
        ("(assert (forall ((y Bool)) y))", "not a term of QF_ABV"),
        ("(assert (= (bv2nat x) 3))", "bv2nat is neither defined nor an operator"),
        ("(assert (= x 3))", "3 is no bit-vector"),
        ("(assert (= x #x001))", "= takes operands of one sort"),
        ("(assert (bvult x))", "two bit-vectors"),
        ("(assert x)", "has to be Bool"),
        ("(assert y)", "y is not declared"),
        ("(assert (= x ((_ extract 8 1) x)))", "no bits 8 down to 1"),
        ("(assert (= x ((_ repeat 99999999) x)))", "too many bits"),
        ("(declare-const y (_ BitVec 0))", "at least one bit"),
        ("(declare-const x Bool)", "declared twice"),
        ("(define-fun f ((y Bool)) Bool (f y))(assert (f true))", "defined by itself"),
        ("(define-sort S () S)(declare-const y S)", "not supported"),
        ("(pop 1)(check-sat)", "no push"),
        ("(assert (= x x)", "no closing bracket"),
        (")", "no opening one"),
        ("(assert |x)", "never closed"),
        (f"{WIDE[:-1]}{WIDE[:-1].replace(' m ', ' n ')}(assert (= m n))", "compare their cells"),
    ],
)
def test_refusals_name_their_line(text, cause):
    with pytest.raises(csp.InputError, match=f"a.smt2:2: .*{cause}"):
        read(BYTE + text)
