"""Compiled samplers as files."""

import json
import math
import random
import zipfile
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_models import table_model, word_model
from support import assert_distributed, assert_frequency, tuples

import jaxcsp as csp
from jaxcsp.sampling.rescue import Rescuer
from jaxcsp.sampling.sampler import compilation_of

VERSION_1 = Path(__file__).parent / "data" / "version-1.csp"
VERSION_2 = VERSION_1.with_name("version-2.csp")


def every_feature():
    """The model of the version 1 fixture."""
    m = csp.Model()
    op = m.enum("op", ["load", "=store", (1, 2**70), None])
    addr, delta = m.bits("addr", 64), m.bits("delta", 70, signed=True)
    r, seq = m.integer("r", range(16), shape=9), m.boolean("seq", shape=(2, 2))
    m.require(addr.inside(range(64, 2**40, 8)) & (delta == -addr), name="aligned")
    m.require(csp.all_different(r), name="distinct")
    m.require(csp.regular(seq, {(0, 0): 0, (0, 1): 1, (1, 0): 0}, 0, [0, 1]), name="sparse")
    m.table([op, seq[0, 0]], [("load", ...), (None, True)], allowed=False, name="table")
    m.prefer(op == "load", name="impossible")
    m.dist(op, {"=store": 3, None: 1})
    x = m.integers("x", [range(40), range(40), [2, 3, 5, 7]])
    m.weight_table(x[:2], 1 + np.arange(1600).reshape(40, 40) % 3, name="pairs")
    m.weight(x[0] < x[2], 2.5, name="low")
    m.cost(x[1] % 2)
    with pytest.warns(csp.Notice):
        return csp.compile(m, path="dense")


def with_a_program():
    """The model of the version 2 fixture. Only a rescue shows that `x` cannot be 0."""
    m = csp.Model()
    top, x, y = m.bits("top", 8), m.bits("x", 32), m.bits("y", 32)
    m.state(top, default=4)
    m.dist(x, {0: 1, 1: 33, range(2, 2**32): 66}, per="range")
    m.require(csp.popcount(x * y) % 2 == 1, name="odd")
    n = m.integer("n", range(7))
    m.require(n < top, name="short")
    m.prefer(n >= 2, name="long")
    m.solve_first(n)
    m.require(m.bits("data", 8, shape=6, length=n) != 0, name="filled")
    return csp.compile(m, count=False)


def assert_same(loaded, s):
    assert (loaded.count, loaded.log_z) == (s.count, pytest.approx(s.log_z))
    if s.count:
        assert loaded.sample(5, 300) == s.sample(5, 300)


def test_round_trip(tmp_path):
    s = every_feature()
    s.save(tmp_path / "a.csp")
    loaded = csp.load(tmp_path / "a.csp")
    assert_same(loaded, s)
    assert loaded.sample(1, 9, given={"r[3]": 2}) == s.sample(1, 9, given={"r[3]": 2})
    with zipfile.ZipFile(tmp_path / "a.csp") as archive:
        assert archive.namelist() == ["sampler.json", "arrays.bin"]


def test_version_1_opens_whole():
    s = csp.load(VERSION_1)
    m, drawn = s.model, s.sample(0, 2000)
    assert s.count == 13 * (2**37 - 8) * math.perm(16, 9) * 6400
    assert s.log_z == pytest.approx(every_feature().log_z)
    assert (s.dropped, sorted(s.log_weights)) == (["impossible"], ["low", "pairs"])
    assert not m.violations(drawn) and set(drawn["op"]) == {"=store", None}
    assert s.probability((m["op"] == "=store") & (m["addr"] < 2**39)) == pytest.approx(3 / 8)


def test_version_2_opens_whole():
    with patch("jaxcsp.strategy.compiling.planned", side_effect=AssertionError):
        s = csp.load(VERSION_2)
        assert s.sample(0, 0).n == 0
    with patch.object(Rescuer, "source", autospec=True, side_effect=Rescuer.source) as rescue:
        drawn = s.sample(0, 600)
    assert rescue.called and not s.model.violations(drawn)
    assert_frequency(drawn["x"] == 1, 1 / 3)
    assert_distributed(drawn["n"].tolist(), {2: 1, 3: 1})
    assert s.randomizer(0)(top=1)["data"] == []
    with pytest.raises(csp.Unsatisfiable, match="short"):
        s.sample(0, 1, given={"top": 0})


def test_version_3_opens_with_a_circuit_and_gates():
    """From a full adder, with inputs a, b and c, and the rule a | b."""
    s = csp.load(VERSION_1.with_name("version-3-circuit.csp"))
    solved = compilation_of(s).engine.solved
    assert solved.contraction.dnnf and solved.lowered.codec.gates and s.count == 6
    inputs = [bits for bits in product([0, 1], repeat=3) if bits[0] or bits[1]]
    assert_distributed(tuples(s.sample(0, 600)), {(*x, *divmod(sum(x), 2)): 1 for x in inputs})


def test_version_3_opens_with_confined_state():
    """From `int n = 3; rand bit q[]; constraint k { q.size() <= n; }`."""
    s = csp.load(VERSION_1.with_name("version-3-confined.csp"))
    assert_distributed(s.sample(0, 300, {"n": 2})["q.size"].tolist(), {0: 1, 1: 1, 2: 1})
    with pytest.raises(csp.InputError, match="the size of q depends on it"):
        s.sample(0, 1, {"n": 4})


def test_a_program_round_trips(tmp_path):
    s = with_a_program()
    s.save(tmp_path / "a.csp")
    tops = {"top": np.arange(200) % 9 + 1}
    assert csp.load(tmp_path / "a.csp").sample(3, 200, tops) == s.sample(3, 200, tops)


@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_random_models_round_trip(tmp_path_factory, seed):
    rng, path = random.Random(seed), tmp_path_factory.mktemp("saved") / "a.csp"
    m, _ = rng.choice([word_model, table_model])(rng)
    s = csp.compile(m, **({"gap": 1} if m.costs else {}))
    s.save(path)
    assert_same(csp.load(path), s)
    assert csp.compile(csp.load(path).model).count == csp.compile(m).count


@pytest.mark.parametrize(
    ("file", "answer"), [(VERSION_1, lambda s: s.log_z), (VERSION_2, lambda s: s.sample(0, 1))]
)
def test_damage_is_refused(tmp_path, file, answer):
    whole, path, rng = file.read_bytes(), tmp_path / "a.csp", random.Random(0)
    expected = answer(csp.load(file))
    for trial in range(150):
        damaged = bytearray(whole[: rng.randrange(len(whole))] if trial % 3 == 0 else whole)
        if trial % 3:
            damaged[rng.randrange(len(whole))] ^= 1 << rng.randrange(8)
        path.write_bytes(damaged)
        try:
            assert answer(csp.load(path)) == expected  # the bit was in a date, or the like
        except csp.InputError as error:
            assert error.file == str(path)


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        (VERSION_1, lambda d: d.update(version=4), "format 4.*upgrade"),
        (VERSION_1, lambda d: d.pop("codec"), "damaged"),
        (VERSION_1, lambda d: d["contractions"][0]["diagram"]["buckets"][0].append(0), "damaged"),
        (VERSION_2, lambda d: d.pop("plan"), "damaged"),
        (VERSION_2, lambda d: d.update(count=1.5), "damaged"),
        (VERSION_2, lambda d: d.update(count=-1), "damaged"),
        (VERSION_2, lambda d: d["names"].append("nobody"), "damaged"),
        (VERSION_2, lambda d: d["model"].pop("states"), "damaged"),
        (VERSION_2, lambda d: d["plan"]["fallible"].append(9), "damaged"),
        (VERSION_2, lambda d: d["plan"]["program"]["listed"].pop(), "damaged"),
        (VERSION_2, lambda d: d["plan"]["program"]["steps"].reverse(), "damaged"),
        (VERSION_2, lambda d: d["plan"]["program"]["nodes"][-1].append(10**6), "damaged"),
    ],
)
def test_newer_and_inconsistent_files_are_refused(tmp_path, file, change, message):
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(tmp_path / "a.csp", "w") as new:
        document = json.loads(old.read("sampler.json"))
        change(document)
        new.writestr("sampler.json", json.dumps(document))
        new.writestr("arrays.bin", old.read("arrays.bin"))
    with pytest.raises(csp.InputError, match=message):
        csp.load(tmp_path / "a.csp")


def test_a_failed_save_loses_nothing(tmp_path):
    (tmp_path / "a.csp").write_text("precious")
    m = csp.Model()
    m.enum("kind", [int, str])
    with pytest.raises(csp.InputError, match="cannot be saved"):
        csp.compile(m).save(tmp_path / "a.csp")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
