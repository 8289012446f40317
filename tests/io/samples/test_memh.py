"""memh files and their packages, against Python's integers, slang and the simulators.

Verilator takes too long to build for the suite, so it joins in only if JAXCSP_VERILATOR names it.
"""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import jaxcsp as csp
from jaxcsp.cli.root import root
from jaxcsp.errors import Notice
from jaxcsp.io.samples import read_samples, write_samples
from jaxcsp.io.samples.memh import packing
from jaxcsp.io.samples.memh.identifiers import KEYWORDS
from jaxcsp.sampling.samples import Samples

OPCODES = {"LOAD": 3, "STORE": 35, "odd one": -2}


def awkward():
    m = csp.Model()
    m.enum("op", OPCODES, codes=OPCODES.values(), width=8)
    m.bits("h.length", 5), m.boolean("type"), m.bits("h.inner.offset", 7, signed=True)
    m.bits("wide", 130, signed=True), m.bits("word", 64), m.integer("3 d", range(-3, 100))
    m.bits("grid", 3, shape=(2, 3)), m.bits("deltas", 9, signed=True, shape=2)
    m.enum("ops", OPCODES, shape=2, codes=OPCODES.values(), width=32)
    m.bits("q", 8, shape=3, length=m.integer("q.size", range(4)))
    m.boolean("r", shape=4, length=m.integer("n", range(4)) + 1)
    m.bits("a-b", 2), m.bits("a_b", 2), m.bits("r_size", 2), m.bits("lanes[1].op_t", 4)
    m.enum("item", ["x", "y", None]), m.enum("burst", [16, 4, 64]), m.bits("item_t", 3)
    m.bits("load", 2), m.bits("process", 2), m.bits("items_pkg", 2), m.bits("none", 8, shape=0)
    m.bits("long", 8, shape=1200)
    return m


MEMBERS = {
    "op == op_STORE": lambda x: x["op"] == "STORE",
    "op": lambda x: OPCODES[x["op"]],
    "h.length": lambda x: x["h.length"],
    "h.inner.offset": lambda x: x["h.inner.offset"],
    "type_": lambda x: x["type"],
    "wide": lambda x: x["wide"],
    "word": lambda x: x["word"],
    "_3_d": lambda x: x["3 d"],
    "grid[1][0]": lambda x: x["grid"][1][0],
    "grid[0][2]": lambda x: x["grid"][0][2],
    "deltas[1]": lambda x: x["deltas"][1],
    "ops[1] == ops_odd_one": lambda x: x["ops"][1] == "odd one",
    "q_size": lambda x: len(x["q"]),
    "q": lambda x: int.from_bytes(bytes(x["q"]), "little"),
    "r_size_2": lambda x: len(x["r"]),
    "r[0]": lambda x: x["r"][0],
    "r_size": lambda x: x["r_size"],
    "a_b": lambda x: x["a_b"],
    "a_b_2": lambda x: x["a-b"],
    "lanes_1.op_t": lambda x: x["lanes[1].op_t"],
    "item == item_None": lambda x: x["item"] is None,
    "burst": lambda x: x["burst"],
    "item_t_2": lambda x: x["item_t"],
    "load": lambda x: x["load"],
    "process_": lambda x: x["process"],
    "items_pkg": lambda x: x["items_pkg"],
    "long[1199]": lambda x: x["long"][1199],
}
"""What a testbench reads from an item, and what that is in a row of samples."""
SIGNED = {"op": 8, "h.inner.offset": 7, "wide": 130, "_3_d": 8, "deltas[1]": 9}
"""Icarus 11 ignores a member's sign, so these go through a signed variable of their width."""


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A folder with samples, their package and a testbench; and the samples."""
    folder, x = tmp_path_factory.mktemp("memh"), csp.sample(awkward(), 1, 24)
    write_samples([x.take(slice(5)), x.take(slice(5, None))], folder / "items.memh")
    copies = {each: f"copy{at}" for at, each in enumerate(SIGNED)}
    reads = [copies.get(each, f"item.{each}") for each in MEMBERS]
    (folder / "tb.sv").write_text(f"""
        module tb;
          import items_pkg_2::*;
          item_t item;
          {" ".join(f"logic signed [{SIGNED[k] - 1}:0] {copy};" for k, copy in copies.items())}
          initial begin
            load();
            for (int i = 0; i < COUNT; i++) begin
              item = items[i];
              {" ".join(f"{copy} = item.{each};" for each, copy in copies.items())}
              $display("={" %0d" * len(reads)}", {", ".join(reads)});
            end
            $finish;
          end
        endmodule
    """)
    return folder, x


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_a_simulator_loads_what_was_drawn(written, simulator):
    folder, x = written
    if simulator == "icarus":
        build, run = [shutil.which("iverilog"), "-g2012", "-o", "tb.vvp"], ["vvp", "-n", "tb.vvp"]
    else:
        build, run = [os.environ.get("JAXCSP_VERILATOR"), "--binary", "-o", "tb"], ["obj_dir/tb"]
    if not build[0]:
        pytest.skip("Icarus is not installed" if simulator == "icarus" else "no JAXCSP_VERILATOR")
    subprocess.run([*build, "items_pkg.sv", "tb.sv"], cwd=folder, check=True)
    output = subprocess.run(run, cwd=folder, check=True, capture_output=True, text=True).stdout
    seen = [list(map(int, line.split()[1:])) for line in output.splitlines() if line[:1] == "="]
    assert seen == [[value(row) for value in MEMBERS.values()] for row in x.rows()]
    assert "warning" not in output.lower()


def struct_by_slang(path):
    slang = pytest.importorskip("pyslang")
    compilation = slang.ast.Compilation()
    compilation.addSyntaxTree(slang.syntax.SyntaxTree.fromText(path.read_text()))
    errors = [each for each in compilation.getAllDiagnostics() if each.isError()]
    assert not errors, slang.DiagnosticEngine.reportAll(compilation.sourceManager, errors)
    (package,) = (each for each in compilation.getPackages() if each.name != "std")
    return compilation, package.find("item_t").canonicalType


def test_slang_finds_the_widths_and_signs(written):
    _keep, struct = struct_by_slang(written[0] / "items_pkg.sv")
    types = {member.name: member.type for member in struct if hasattr(member, "bitOffset")}
    seen = {name: (types[name].bitWidth, types[name].isSigned) for name in ("op", "wide", "word")}
    assert seen == {"op": (8, True), "wide": (130, True), "word": (64, False)}
    assert types["deltas"].arrayElementType.isSigned and types["op"].isEnum


def test_every_keyword_of_slang_is_known():
    slang = pytest.importorskip("pyslang")
    kinds = {k.removesuffix("Keyword").lower() for k in dir(slang.parsing.TokenKind) if "Keyw" in k}
    assert len(kinds) > 240 and kinds <= {word.replace("_", "") for word in KEYWORDS}


NAMES = st.lists(st.sampled_from([*'ab._[]2 é\n"`\\', "t", "size", "item", "end"]), min_size=1)


@given(st.lists(NAMES.map("".join), min_size=1, max_size=6, unique=True), st.data())
def test_any_names_give_a_legal_package(tmp_path_factory, names, data):
    m, path = csp.Model(), tmp_path_factory.mktemp("names") / 'o"dd é.memh'
    for name in names:
        m.enum(name, data.draw(st.lists(NAMES.map("".join), min_size=1, unique=True)), width=7)
    write_samples([Samples(m, dict.fromkeys(names, np.zeros(1, np.uint8)), 1)], path)
    _keep, struct = struct_by_slang(path.with_name('o"dd é_pkg.sv'))
    assert struct.bitWidth == 7 * len(names)
    assert next(read_samples(path, m)).keys() == set(names)


WIDTHS = st.integers(1, 200) | st.sampled_from([1, 62, 63, 64, 65, 128])


@given(st.lists(st.tuples(WIDTHS, st.booleans(), st.integers(1, 3)), min_size=1), st.data())
def test_lines_are_the_concatenation_of_the_words(tmp_path_factory, kinds, data):
    m, codes, bits = csp.Model(), {}, ["", ""]
    for at, (width, signed, size) in enumerate(kinds):
        cell = m.bits(f"v{at}", width, signed, shape=size)[0]
        value = st.integers(cell.lo, cell.hi) | st.sampled_from([cell.lo, cell.hi])
        rows = [[data.draw(value) for _ in range(size)] for _ in bits]
        codes[f"v{at}"] = np.array(rows, np.min_scalar_type(cell.lo or cell.hi))
        for row, values in enumerate(rows):
            bits[row] += "".join(f"{x % 2**width:0{width}b}" for x in reversed(values))
    path, x = tmp_path_factory.mktemp("words") / "x.memh", Samples(m, codes, 2)
    write_samples([x], path)
    digits = -(-len(bits[0]) // 4)
    assert path.read_text() == "".join(f"{int(each, 2):0{digits}x}\n" for each in bits)
    (back,) = read_samples(path, m)
    assert all(back[v.name].tolist() == column.tolist() for v, column in x.columns())


def test_blocks_change_nothing_and_every_kind_is_read_back(written, tmp_path, monkeypatch):
    folder, x = written
    monkeypatch.setattr(packing, "_BLOCK_ROWS", 7)
    write_samples([x], tmp_path / "x.hex", "memh")
    assert (tmp_path / "x.hex").read_text() == (folder / "items.memh").read_text()
    back = [x.model.columns(batch) for batch in read_samples(tmp_path / "x.hex", x.model)]
    assert len(back) == 4
    for variable, codes in x.columns():
        assert [code for batch in back for code in batch[variable].tolist()] == codes.tolist()


def small():
    m = csp.Model()
    m.enum("op", ["a", "b"], codes=[1, 2])
    m.bits("q", 1, shape=2, length=m.integer("n", range(3)))
    return m


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("4", "8 bits in 2 digits"),
        ("4x", "hexadecimal digits"),
        ("c0", "no value of op has the code 3"),
        ("44", "the size of q"),
    ],
)
def test_a_bad_line_is_named(tmp_path, line, message):
    (tmp_path / "x.memh").write_text(f"// a remark\n40\n{line}\n")
    with pytest.raises(csp.InputError, match=message) as caught:
        list(read_samples(tmp_path / "x.memh", small()))
    assert caught.value.line == 3


def test_the_package_tells_a_projection_and_a_changed_model(tmp_path):
    x = Samples(small(), {"n": np.array([2, 1, 2]), "q[1]": np.array([1, 0, 0])}, 3)
    write_samples([x], tmp_path / "x.memh")
    (back,) = read_samples(tmp_path / "x.memh", small())
    assert Samples(x.model, back, 3) == x
    changed = csp.Model()
    changed.bits("n", 1), changed.bits("q", 2, shape=2)
    with pytest.raises(csp.InputError, match="not this model's"):
        list(read_samples(tmp_path / "x.memh", changed))


def test_a_first_line_that_is_also_a_name_is_not_taken_in_silence(tmp_path):
    m = csp.Model()
    m.bits("1", 2)
    for name in "x.memh", "x.csv", "x":
        (tmp_path / name).write_text("1\n3\n")
    assert next(read_samples(tmp_path / "x.memh", m))["1"].tolist() == [1, 3]
    assert next(read_samples(tmp_path / "x.csv", m))["1"].tolist() == [3]
    with pytest.warns(Notice, match="header of CSV"):
        assert next(read_samples(tmp_path / "x", m))["1"].tolist() == [3]


def test_nothing_is_lost(tmp_path):
    x = csp.sample(small(), 0, 3)

    def failing():
        yield x
        raise KeyboardInterrupt

    (tmp_path / "bus_pkg.sv").write_text("package bus_pkg; endpackage")
    write_samples([x.take(slice(1))], tmp_path / "x.memh")
    before = {path: path.read_text() for path in tmp_path.iterdir()}
    with pytest.raises(KeyboardInterrupt):
        write_samples(failing(), tmp_path / "x.memh")
    with pytest.raises(csp.InputError, match="will not replace it"):
        write_samples([x], tmp_path / "bus.memh")
    with pytest.raises(csp.InputError, match="a file each"):
        write_samples([x], tmp_path / "x.memh", package=tmp_path / "x.memh")
    with pytest.raises(csp.InputError, match="cannot write"):
        write_samples([x], tmp_path / "x.memh", package=tmp_path / "missing" / "p.sv")
    with pytest.raises(csp.InputError, match="only memh"):
        write_samples([x], tmp_path / "x.csv", package=tmp_path / "p.sv")
    with pytest.raises(csp.InputError, match="needs a variable"):
        write_samples([Samples(csp.Model(), {}, 1)], tmp_path / "x.memh")
    assert {path: path.read_text() for path in tmp_path.iterdir()} == before


def test_the_command_checks_what_it_wrote(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = str(Path(__file__).parents[3] / "examples" / "dma.py")

    def run(verb, line):
        result = CliRunner().invoke(root, [verb, model, *line.split()])
        assert result.exit_code == 0, result.output
        return result.stdout

    run("sample", "-n 50 --seed 1 -o a.memh")
    piped = run("sample", "-n 50 --seed 1 --format memh --package b.sv")
    assert sorted(os.listdir()) == ["a.memh", "a_pkg.sv", "b.sv"]
    assert piped == Path("a.memh").read_text()
    Path("piped").write_text(piped)
    assert run("check", "a.memh") == run("check", "piped") == "50 of 50 assignments are valid\n"


def test_a_stream_has_a_package_only_if_asked(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    x = csp.sample(small(), 0, 3)
    with pytest.warns(Notice, match="--package"):
        write_samples([x], "-", "memh")
    assert len(capfd.readouterr().out.split()) == 3 and not os.listdir()
    write_samples([x.take(slice(0))], "-", "memh", "stimuli.sv")
    assert "package stimuli;" in (tmp_path / "stimuli.sv").read_text()
    assert struct_by_slang(tmp_path / "stimuli.sv")[1].bitWidth == 8
