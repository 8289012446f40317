"""Every reader, on files as people save them, on damaged ones, and at the limits."""

import bz2
import gzip
import io
import lzma
import re
import tracemalloc
import warnings
import zipfile
from functools import cache

import pytest
from formats.brute import EXAMPLES, parsed, solutions, weights
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxcsp import InputError, Notice
from jaxcsp.io.formats import limits, read

NAMES = sorted(path.name for path in EXAMPLES.iterdir())

SAVED = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\t\n")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
    "lzma": lambda text: lzma.compress(text.encode(), lzma.FORMAT_ALONE, preset=0),
    "bz2": lambda text: bz2.compress(text.encode()),
}


@cache
def text_of(name):
    return (EXAMPLES / name).read_text("utf-8")


def essence(model):
    """Enough of a model to tell any two readings of an example apart."""
    expressions = [*(rule.condition for rule in model.rules), *model.costs]
    variables = [(v.name, v.domain, v.labels) for v in model.scalars]
    return variables, model.projection, list(map(repr, expressions)), len(model.weights)


@pytest.mark.parametrize("name", NAMES)
def test_a_file_reads_the_same_however_it_was_saved_or_named(name, tmp_path, monkeypatch):
    clean, text = read(EXAMPLES / name), text_of(name)
    assert weights(clean)
    for way, saved in SAVED.items():
        for path in (tmp_path / f"{name}.GZ".upper(), tmp_path / "problem"):
            path.write_bytes(saved(text))
            assert essence(read(path)) == essence(clean), way
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(SAVED["gzip"](text))))
    assert weights(read("-")) == weights(clean)
    if not name.endswith(".csv"):
        tabbed = re.sub(r"(?<=[0-9]) | (?=[0-9])", "\t", text.replace("XCSP 2.1", "XCSP2"))
        assert essence(parsed("problem", tabbed)) == essence(clean)


@pytest.mark.filterwarnings("error::jaxcsp.Notice")
@pytest.mark.parametrize("encoding", ["cp1252", "cp1251", "shift_jis", "cp437"])
@pytest.mark.parametrize(
    ("name", "comment"),
    [
        ("options.cnf", "c {}\n"),
        ("slots.wcsp", "# {}\n"),
        ("builtins.fzn", "% {}\n"),
        ("structure3.xml", "<!-- {} -->\n"),
    ],
)
def test_a_legacy_code_page_in_a_comment_does_no_harm(name, comment, encoding):
    text = comment.format("Größe … размер 表 à 1 0") + text_of(name)
    assert essence(parsed(name, text.encode(encoding, "ignore"))) == essence(read(EXAMPLES / name))


def test_a_legacy_code_page_in_a_name_is_declared_or_guessed_aloud(tmp_path):
    path = tmp_path / "a.cnf"
    path.write_bytes("c 1 Größe\np cnf 1 0".encode("cp1252"))
    with pytest.warns(Notice, match="read as Windows-1252. If 'Größe' is misspelt"):
        assert list(read(path).variables) == ["Größe"]
    with pytest.raises(InputError, match=r"a\.cnf:1: this is not valid utf-8"):
        read(path, encoding="utf-8")
    path.write_bytes("c 1 размер\np cnf 1 0".encode("cp1251"))
    assert list(read(path, encoding="cp1251").variables) == ["размер"]
    xml = text_of("tables2.xml").replace("UTF-8", "KOI8-R").replace('"a', '"я')
    assert "я" in parsed("a.xml", xml.encode("koi8-r"))


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.data())
def test_a_truncated_or_mutated_file_parses_or_raises_input_error(name, data):
    words = re.findall(rb"\w+|\W", text_of(name).encode())
    awkward = st.sampled_from([b"-1", b"0", b"9" * 30, b"1e999", b"", b"\xff", b"\n"])
    for _ in range(data.draw(st.integers(0, 3))):
        at = data.draw(st.integers(0, len(words) - 1))
        words[at] = data.draw(awkward | st.sampled_from(words) | st.binary(max_size=2))
    end = data.draw(st.none() | st.integers(0, len(words)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)
        try:
            parsed(name, b"".join(words[:end]))
        except InputError as error:
            assert str(error).startswith(name)


@pytest.mark.parametrize(
    "name", [name for name in NAMES if not re.search("cnf|csv|uvl|nnf|smt", name)]
)
def test_a_format_with_an_end_is_refused_when_cut_short(name):
    lines = text_of(name).rstrip().split("\n")
    for end in range(len(lines)):
        with pytest.raises(InputError):
            parsed(name, "\n".join(lines[:end]))


@pytest.mark.parametrize("name", ["celar", "c", "404", "../x.spot"])
def test_a_wcsp_file_is_recognised_whatever_its_problem_is_called(name):
    assert solutions(parsed("problem", f"{name} 1 2 0 9\n2")) == {(0,), (1,)}


def zipped():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("a.cnf", "p cnf 1 0")
    return content.getvalue()


ENTITIES = '<!DOCTYPE i [<!ENTITY a "1 1"><!ENTITY b "&a;&a;">]><instance>&b;</instance>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\r", "is not text"),
        (zipped(), "`csp.load`"),
        (gzip.compress(b"p cnf 1 0")[:-5], "cannot decompress"),
        (b"Dear reader\nthis is prose", "cannot tell the file's format"),
        (b"1 2 0\n-1 0\n", "cannot tell the file's format"),
        (b"import jaxcsp\nmodel = jaxcsp.Model()", "cannot tell the file's format"),
        (ENTITIES.encode(), "entities are not expanded"),
        (b"<instance>" + b"<block>" * 100_000, "too many levels"),
        (b"p cnf 1 1\n" + b"1" * 100_000 + b" 0", "too many bits"),
    ],
    ids=range(10),
)
def test_what_is_no_problem_file_is_refused_by_cause(content, message):
    with pytest.raises(InputError, match=message):
        parsed("problem", content)


def test_decompression_stops_at_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "BYTES", 1 << 20)
    bomb = gzip.compress(b" " * (1 << 20)) * 1000
    tracemalloc.start()
    with pytest.raises(InputError, match="larger than the limit"):
        parsed("a.cnf", bomb)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1 << 25


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        ("missing.cnf", {}, "missing.cnf: cannot read it: No such file"),
        ("", {}, "cannot read it: Is a directory"),
        ("rain.uai", {"format": "lp"}, "'lp' is not a format"),
        ("rain.uai", {"encoding": "klingon"}, "not a known text encoding"),
        ("rain.uai", {"data": ["a.dzn"]}, "go with a MiniZinc model"),
        ("options.cnf", {"evidence": "a.evid"}, "goes with a UAI or WCSP file"),
    ],
)
def test_wrong_arguments_are_refused(path, options, message):
    with pytest.raises(InputError, match=message):
        read(EXAMPLES / path, **options)


def test_a_python_file_defines_its_model(tmp_path):
    (tmp_path / "bus_sizes.py").write_text("SIZES = [1, 4]")
    (tmp_path / "m.py").write_text(
        "import jaxcsp as csp\nfrom bus_sizes import SIZES\nmodel = csp.Model()\n"
        "model.require(model.integer('x', SIZES) > 1)\nif __name__ == '__main__':\n    exit(1)"
    )
    model = read(tmp_path / "m.py")
    assert solutions(model) == {(4,)}
    assert model.check({"x": 1}) == ["m.py:4"]


@pytest.mark.parametrize(
    ("last_line", "message"),
    [
        ("m.integer('x', [])", r"m\.py:3: x has an empty domain"),
        ("1 / 0", r"m\.py:3: ZeroDivisionError"),
        ("model = (", r"m\.py:3: SyntaxError"),
        ("raise SystemExit(4)", r"m\.py:3: SystemExit"),
        ("pass", "add the line `model = m`"),
    ],
)
def test_a_fault_in_a_python_file_has_its_line(tmp_path, last_line, message):
    (tmp_path / "m.py").write_text(f"import jaxcsp\nm = jaxcsp.Model()\n{last_line}")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "m.py")
