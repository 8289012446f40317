"""Packed samples are the same samples, in the layout that the manual gives."""

import json
import math
from pathlib import Path

import jax
import numpy as np
import pytest
from click.testing import CliRunner

import jaxcsp as csp
from jaxcsp.cli.root import root

KINDS = """
import jaxcsp as csp
model = m = csp.Model()
on, op = m.boolean("on", shape=(5, 7)), m.enum("op", ["load", "store", None])
small, half = m.integer("small", range(-3, 4), shape=3), m.integer("half", range(300, 310))
wide, huge = m.bits("wide", 64), m.bits("huge", 70, signed=True)
m.require([on[0, 0] | on[4, 6], small[0] < small[2], wide > 2**63, huge < 0], name="kinds")
m.require(op != "store", name="reading")
"""


def kinds():
    exec(KINDS, scope := {})
    return scope["model"]


def registers():
    m = csp.Model()
    m.require(csp.all_different(m.integer("r", range(16), shape=9)))
    m.boolean("beside", shape=3)
    return m


def with_state():
    m = csp.Model()
    top = m.bits("top", 32)
    m.state(top, default=99)
    m.require(m.bits("address", 32) < top)
    return m


SAMPLERS = {
    "diagram": lambda: csp.compile(kinds(), path="sparse"),
    "program": lambda: csp.compile(kinds()),
    "dense": lambda: csp.compile(csp.problems.queens(5), path="dense"),
    "ranks": lambda: csp.compile(registers(), path="sparse"),
    "projection": lambda: csp.compile(kinds(), project=["small[1]", "on"]),
    "state": lambda: csp.compile(with_state()),
}


def by_the_manual(words, layout):
    """Each name's cells for each sample, from Python's integers."""
    wholes = [sum(word << 32 * at for at, word in enumerate(row)) for row in words.tolist()]
    found, used = {}, 0
    for name, field in layout.items():
        ones, sign = (1 << field.width) - 1, field.signed << field.width - 1
        starts = [field.start + cell * field.width for cell in range(math.prod(field.shape))]
        found[name] = [[(whole >> at & ones ^ sign) - sign for at in starts] for whole in wholes]
        used |= sum(ones << at for at in starts)
    assert not any(whole & ~used for whole in wholes)
    return found


def cells(samples):
    return {name: codes.reshape(samples.n, -1).tolist() for name, codes in samples.codes.items()}


@pytest.mark.parametrize("kind", SAMPLERS)
def test_packed_samples_are_the_same_samples(kind):
    s = SAMPLERS[kind]()
    plain, packed = s.sample(7, 50), s.sample(7, 50, packed=True)
    assert packed.words.dtype == np.uint32 and packed.layout == s.layout
    assert by_the_manual(packed.words, packed.layout) == cells(plain)
    assert packed.unpack() == plain == s.unpack(packed.words)
    assert packed.unpack([3, 1]) == plain.take([3, 1])
    assert s.sample(7, 0, packed=True).words.shape == (0, packed.words.shape[1])
    assert s.sample(7, 5, distinct=True, packed=True).unpack() == s.sample(7, 5, distinct=True)


@pytest.mark.parametrize("kind", ["diagram", "dense", "ranks", "state"])
def test_draw_packs_the_same_words(kind):
    s = SAMPLERS[kind]()

    @jax.jit
    def drawn(key):
        words = s.draw(key, 50, packed=True)
        return words, s.unpack(words)

    (words, arrays), plain = drawn(jax.random.key(7)), s.sample(7, 50)
    assert np.array_equal(words, s.sample(7, 50, packed=True).words)
    assert all(np.array_equal(arrays[k], plain.codes[k]) for k in plain.keys() - {"wide", "huge"})


def test_a_boolean_takes_one_bit_in_chunks_too():
    m = csp.Model()
    on = m.boolean("on", shape=320)
    m.require(on[0] | on[1])
    s, n = csp.compile(m), 40_000
    chunks = [chunk.words for chunk in s.chunks(1, n, given={"on[0]": False}, packed=True)]
    words = np.ascontiguousarray(np.concatenate(chunks))
    assert len(chunks) > 1 and words.nbytes == n * 320 // 8
    bits = np.unpackbits(words.view(np.uint8), axis=1, bitorder="little")
    assert np.array_equal(bits, s.sample(1, n, given={"on[0]": False})["on"])


def test_other_methods_pack_too():
    m = csp.problems.queens(6)
    packed = csp.sample(m, 0, 9, method="search", packed=True)
    assert (packed.method, packed.guarantee) == ("search", "approximate")
    assert by_the_manual(packed.words, packed.layout) == cells(csp.sample(m, 0, 9, method="search"))


def test_a_sampler_of_the_first_format_has_the_same_layout():
    s = csp.load(Path(__file__).parents[1] / "storage" / "data" / "version-1.csp")
    assert by_the_manual(s.sample(0, 9, packed=True).words, s.layout) == cells(s.sample(0, 9))


def test_words_of_another_model_are_refused():
    s = SAMPLERS["state"]()
    for words in np.zeros((4, 3), np.uint32), np.zeros((4, 2)), [[0, 0]]:
        with pytest.raises(csp.InputError, match=r"uint32 words of shape \(n, 2\)"):
            s.unpack(words)


def test_an_accelerator_splits_records_itself(monkeypatch):
    s = SAMPLERS["diagram"]()
    expected = s.sample(0, 700)
    monkeypatch.setattr("jaxcsp._util.devices._accelerator", object)
    split = csp.lowering.codec._split

    def only_whole_words(words, width, fields):
        assert width >= 32
        split(words, width, fields)

    monkeypatch.setattr("jaxcsp.lowering.codec._split", only_whole_words)
    assert s.sample(0, 700) == expected == next(s.chunks(0, 700))


def test_the_command_writes_and_checks_packed_archives(tmp_path):
    model, out = tmp_path / "kinds.py", tmp_path / "out.npz"
    model.write_text(KINDS)

    def run(command, *arguments):
        return CliRunner().invoke(root, [command, str(model), *map(str, arguments)])

    assert run("sample", "-n", 60, "--seed", 4, "--packed", "-o", out).exit_code == 0
    with np.load(out) as archive:
        words, layout = archive["words"], json.loads(str(archive["layout"]))
    assert np.array_equal(words, csp.sample(kinds(), 4, 60, packed=True).words)
    assert "60 of 60" in run("check", out).stdout
    assert run("sample", "--packed", "-o", tmp_path / "out.csv").exit_code == 2

    def checked(words, **changes):
        np.savez(out, words=words, layout=json.dumps(layout | {"op": layout["op"] | changes}))
        return run("check", out)

    word, bit = divmod(layout["op"]["start"], 32)
    broken = words.copy()
    broken[41, word] = broken[41, word] & ~np.uint32(3 << bit) | np.uint32(1 << bit)
    assert "reading (by 1; the first is number 42)" in checked(broken).stdout
    broken[41, word] |= np.uint32(3 << bit)
    damaged = [checked(broken), checked(words[:, 1:]), checked(words.astype(float))]
    damaged += [checked(words, **x) for x in ({"width": 3}, {"start": 1}, {"shape": [2**30] * 2})]
    assert [result.exit_code for result in damaged] == [2] * 6
