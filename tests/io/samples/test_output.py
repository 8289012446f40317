"""Files of samples, against Python's own `csv`, `json` and `str`, and NumPy's own reader."""

import csv
import io
import json
import os
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcsp as csp
from jaxcsp.io.samples import cells, npz, read_samples, write_samples
from jaxcsp.io.samples.text import write_csv, write_dimacs, write_jsonl
from jaxcsp.io.samples.values import digits, integer
from jaxcsp.model.expression import flatten
from jaxcsp.sampling.samples import Samples

to_pandas = Samples.to_pandas

AWKWARD = [
    *("=1+1", "'=1+1", "''@x", "-5", "+a", " =b", "\tc", "\rd", "＝e", "'plain", "a,b", 'say "x"'),
    *("two\nlines", "a;=b", "", " ", "naïve ✓", "1", "true", "\ufeffmark", "x" * 300),
]


def batch(m, **values):
    """Samples with these codes, in the narrow types that a sampler would use."""
    codes = {}
    for name, column in values.items():
        variables = list(flatten(m[name]))
        lo, hi = min(v.lo for v in variables), max(v.hi for v in variables)
        codes[name] = np.array(column, np.min_scalar_type(hi if lo >= 0 else min(lo, -hi - 1)))
    return Samples(m, codes, len(next(iter(codes.values()))))


def text(write, *chunks):
    file = io.BytesIO()
    write(chunks, file)
    return file.getvalue().decode()


def table(*chunks):
    return list(csv.reader(io.StringIO(text(write_csv, *chunks), newline=""), strict=True))


def read_back(path, m):
    batches = list(read_samples(path, m))
    return {name: [v for b in batches for v in b[name].tolist()] for name in batches[0]}


@pytest.fixture
def mixed():
    m = csp.Model()
    m.boolean("hit")
    m.enum("op", ["load", "store"], shape=2)
    m.integer("q", range(-3, 4), shape=(2, 2))
    m.bits("word", 64)
    m.bits("offset", 64, signed=True)
    m.bits("wide", 130, signed=True)
    return batch(
        m,
        hit=[1, 0],
        op=[[0, 1], [1, 1]],
        q=[[[-3, 0], [1, 3]], [[2, -1], [0, 0]]],
        word=[2**64 - 1, 2**53 + 1],
        offset=[-(2**63), 2**63 - 1],
        wide=[-(2**129), 10**32],
    )


def test_csv_has_one_header_and_a_column_for_each_element(mixed):
    assert text(write_csv, mixed.take([0]), mixed.take([]), mixed.take([1])) == (
        "hit,op[0],op[1],q[0][0],q[0][1],q[1][0],q[1][1],word,offset,wide\n"
        f"1,load,store,-3,0,1,3,{2**64 - 1},{-(2**63)},{-(2**129)}\n"
        f"0,store,store,2,-1,0,0,{2**53 + 1},{2**63 - 1},{10**32}\n"
    )


def test_jsonl_has_the_rows_of_the_samples(mixed):
    lines = text(write_jsonl, mixed).splitlines()
    assert lines == [json.dumps(row, separators=(",", ":")) for row in mixed.rows()]


def test_npz_has_the_arrays_of_the_samples(mixed, tmp_path):
    write_samples([mixed.take([0]), mixed.take([]), mixed.take([1, 0])], tmp_path / "x.npz")
    expected = mixed.take([0, 1, 0])
    with np.load(tmp_path / "x.npz", allow_pickle=False) as found:
        assert list(found) == list(mixed)
        for name in set(mixed) - {"wide"}:
            assert found[name].dtype == expected[name].dtype
            assert np.array_equal(found[name], expected[name])
        assert list(map(int, found["wide"])) == expected["wide"].tolist()


def test_dimacs_numbers_the_variables_as_declared():
    m = csp.Model()
    m.boolean("hidden"), m.boolean("x", shape=10), m.integer("one", [1])
    x = batch(m, x=[[1] * 10, [0, 1] * 5], one=[1, 1])
    assert text(write_dimacs, x) == "2 3 4 5 6 7 8 9 10 11 12 0\n-2 3 -4 5 -6 7 -8 9 -10 11 12 0\n"


def test_dimacs_refuses_other_variables(mixed):
    with pytest.raises(csp.InputError, match=r"op\[0\] is not one"):
        text(write_dimacs, mixed)


EDGES = [base**power + step for base in (2, 10) for power in range(70) for step in (-1, 0)]
ENDS = st.sampled_from(EDGES + [-edge for edge in EDGES]) | st.integers(-20, 20)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(ENDS, ENDS).map(sorted), min_size=1, max_size=5), st.randoms())
def test_integers_are_written_as_str_writes_them(ranges, rng):
    m, columns = csp.Model(), {}
    for number, (lo, hi) in enumerate(ranges):
        m.integer(f"v{number}", range(lo, hi + 1))
        inside = [v for edge in EDGES for v in (edge, -edge) if lo <= v <= hi]
        columns[f"v{number}"] = [lo, hi, *(inside * 200)[:200], *[lo] * 200][:202]
        columns[f"v{number}"] += [rng.randint(lo, hi) for _ in range(5)]
    rows = [[str(value) for value in row] for row in zip(*columns.values(), strict=True)]
    assert table(batch(m, **columns))[1:] == rows


def test_many_blocks_stay_in_order(monkeypatch):
    monkeypatch.setattr(cells, "_BLOCK_ROWS", 37)
    monkeypatch.setattr(cells, "_CACHED_BYTES", 0)
    m = csp.Model()
    m.bits("number", 20), m.boolean("bit", shape=19), m.bits("byte", 8), m.integer("seven", [7])
    rng, n = np.random.default_rng(0), 1001
    bits, octets = rng.integers(0, 2, (n, 19)), rng.integers(0, 256, n)
    x = batch(m, number=range(n), bit=bits, seven=[7] * n, byte=octets)
    found = np.array(table(x.take(slice(500)), x.take(slice(500, None)))[1:], int)
    assert np.array_equal(found, np.column_stack([range(n), bits, [7] * n, octets]))


def test_text_is_never_a_formula_and_numbers_stay_numbers():
    m = csp.Model()
    m.enum("=name", AWKWARD), m.enum("-step", [-1, 2.5, "-1x"]), m.integer("@n", range(-9, 0))
    n = len(AWKWARD)
    header, *rows = table(batch(m, **{"=name": range(n), "-step": [0, 1, 2] * 7, "@n": [-4] * n}))
    assert header == ["'=name", "'-step", "'@n"]
    for label, (cell, _, _) in zip(AWKWARD, rows, strict=True):
        assert cell in (label, "'" + label)
        assert not cell.startswith(("\t", "\r")) and not cell.lstrip().startswith(tuple("=+-@＝"))
    assert [row[1:] for row in rows[:3]] == [["-1", "-4"], ["2.5", "-4"], ["'-1x", "-4"]]
    assert rows[AWKWARD.index("'plain")][0] == "'plain"


@pytest.mark.parametrize("ending", ["csv", "jsonl", "npz"])
@pytest.mark.parametrize(
    "labels",
    [
        AWKWARD,
        [1, "1", -1, "-1"],
        [None, (1, 2), 0.5, "x"],
        [2**70, 3],
        [True, False],
        ["a\0", "a"],
    ],
)
def test_labels_are_read_back_exactly(labels, ending, tmp_path):
    for name in ('=a,"b"\n', "{x}", "'y"):
        m = csp.Model()
        m.enum(name, labels)
        write_samples([batch(m, **{name: range(len(labels))})], tmp_path / f"x.{ending}")
        assert repr(read_back(tmp_path / f"x.{ending}", m)) == repr({name: labels})


@pytest.mark.parametrize("ending", ["csv", "jsonl", "npz"])
def test_numbers_are_read_back_exactly(mixed, ending, tmp_path):
    write_samples([mixed], tmp_path / f"x.{ending}")
    found = read_back(tmp_path / f"x.{ending}", mixed.model)
    for name in ("hit", "word", "offset", "wide"):
        assert found[name] == mixed[name].tolist()
    assert (found["op[0]"], found["q[0][1]"]) == (["load", "store"], [0, -1])


@pytest.mark.parametrize("ending", ["csv", "jsonl", "npz"])
def test_numbers_beyond_the_limit_of_str(ending, tmp_path):
    m = csp.Model()
    m.bits("x", 20_000)
    write_samples([batch(m, x=[10**6000 + 7, 0])], tmp_path / f"x.{ending}")
    assert read_back(tmp_path / f"x.{ending}", m) == {"x": [10**6000 + 7, 0]}
    assert digits(-(10**6000) - 7) == "-1" + "0" * 5999 + "7"
    assert [integer(word) for word in ("007", "-0x1F", "1" + "0" * 6000)] == [7, -31, 10**6000]


@pytest.mark.parametrize(
    "content",
    [
        b"\xef\xbb\xbfa;b\r\n1;TRUE\r\n;\r\n\r\n",
        "a\tb\n1\t1".encode("utf-16"),
        b"\na, b\n0x1, true\n",
        b'\n{"b": true, "a": "1"}\n\n',
    ],
)
def test_files_as_people_save_them(content, tmp_path):
    m = csp.Model()
    m.integer("a", range(3)), m.boolean("b")
    (tmp_path / "saved").write_bytes(content)
    assert read_back(tmp_path / "saved", m) == {"a": [1], "b": [True]}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"a,c\n1,2\n", ":1: the model has no variable named 'c'"),
        (b"a,a\n1,2\n", ":1: a is given twice"),
        (b"a,q\n1,2\n", ":1: q is an array"),
        (b"a\n1\n1,2\n", ":3: the row has 2 values"),
        (b"a\n1.0\n", ":2: a must be an integer"),
        (b'a\n"1\n', "this is not CSV"),
        (b'{"a": 1}\n{"a": 1.0}\n', ":2: a value of a must be an integer"),
        (b'{"a": 1}\n{"q": [1, 1]}\n', ":2: only some of the lines have a value for a"),
        (b'{"q": [1]}\n', r":1: a value of q has the shape \(2,\)"),
        (b'{"a": 1}\n[1]\n', ":2: a line must be an object"),
        (b'{"a": \n', ":1: .* is not JSON"),
        (b"\x1f\x8b\x08", "not CSV or JSON Lines in UTF-8"),
        (b"PK\x03\x04junk", r"not an \.npz archive"),
    ],
)
def test_bad_files_name_the_line_and_the_cause(content, cause, tmp_path):
    m = csp.Model()
    m.integer("a", range(3)), m.integer("q", range(3), shape=2)
    (tmp_path / "bad").write_bytes(content)
    with pytest.raises(csp.InputError, match=cause):
        read_back(tmp_path / "bad", m)


@pytest.mark.parametrize("ending", ["csv", "jsonl", "npz"])
def test_a_failure_leaves_the_old_file(mixed, ending, tmp_path):
    def failing():
        yield mixed
        raise csp.Unsatisfiable

    path = tmp_path / f"x.{ending}"
    path.write_text("precious")
    with pytest.raises(csp.Unsatisfiable):
        write_samples(failing(), path)
    assert (os.listdir(tmp_path), path.read_text()) == ([path.name], "precious")


@pytest.mark.parametrize("ending", ["csv", "npz"])
def test_memory_does_not_grow_with_the_samples(ending, tmp_path, monkeypatch):
    monkeypatch.setattr(npz, "HELD_BYTES", 1 << 16)
    m = csp.Model()
    m.boolean("x", shape=8)
    chunks = (batch(m, x=np.ones((10_000, 8), np.uint8)) for _ in range(200))
    tracemalloc.start()
    try:
        write_samples(chunks, tmp_path / f"x.{ending}")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 4_000_000 < 16_000_000 < os.path.getsize(tmp_path / f"x.{ending}")


def test_data_frame_keeps_values_and_types(mixed):
    pytest.importorskip("pandas")
    frame = to_pandas(mixed)
    assert list(frame) == table(mixed)[0]
    kinds = ["bool", "category", "category", *["int64"] * 4, "uint64", "int64", "object"]
    assert list(map(str, frame.dtypes)) == kinds
    assert frame["op[0]"].tolist() == ["load", "store"]
    for name in ("hit", "word", "offset", "wide"):
        assert frame[name].tolist() == mixed[name].tolist()
    assert to_pandas(mixed.take([])).shape == (0, 10)


@pytest.mark.parametrize("labels", [[None, "a"], [2**60 + 1, 0.5], [(1, 2), (3, 4)], [2**63, -1]])
def test_data_frame_keeps_unusual_labels(labels):
    pytest.importorskip("pandas")
    m = csp.Model()
    m.enum("x", labels)
    assert to_pandas(batch(m, x=[0, 1]))["x"].tolist() == labels


def test_the_least_long_beside_a_wider_type_of_as_many_digits(tmp_path):
    m = csp.Model()
    m.require([m.bits("a", 64, signed=True) == -(2**63), m.integer("b", [-1, 2**63]) > 0])
    write_samples(csp.compile(m).chunks(0, 1), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == f"a,b\n{-(2**63)},{2**63}\n"
