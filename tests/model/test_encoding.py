"""The codes of an enum's labels."""

import pytest

import jaxcsp as csp
from jaxcsp.model.encoding import Encoding


def test_codes_outlive_a_copy_and_a_file_and_change_no_sample(tmp_path):
    def model(**encoding):
        m = csp.Model()
        n = m.integer("n", range(3))
        m.require(m.enum("op", ["a", "b", "c"], shape=2, length=n, **encoding) != "b")
        return m

    csp.compile(model(codes=[2**70, -1, 0], width=80).copy()).save(tmp_path / "m.csp")
    loaded = csp.load(tmp_path / "m.csp")
    assert [x.encoding for x in loaded.model["op"]] == [Encoding((2**70, -1, 0), 80)] * 2
    assert loaded.sample(0, 20) == csp.compile(model()).sample(0, 20)


def test_codes_and_width_each_have_a_default():
    m = csp.Model()
    assert m.enum("a", ["x", "y", "z"], width=32).encoding == Encoding((0, 1, 2), 32)
    assert m.enum("b", ["x", "y"], codes=[-4, 4]).encoding == Encoding((-4, 4), 4)
    assert m.enum("c", ["x", "y"]).encoding is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"codes": [1]}, "2 distinct codes"),
        ({"codes": [1, 1]}, "2 distinct codes"),
        ({"codes": {1, 2}}, "must be a list"),
        ({"codes": 3}, "must be a list"),
        ({"codes": [0, 1.5]}, "must be an integer"),
        ({"codes": [0, 4], "width": 2}, "need 3 bits"),
        ({"width": 0}, "width of op"),
    ],
)
def test_a_bad_encoding_declares_nothing(options, message):
    m = csp.Model()
    with pytest.raises(csp.InputError, match=message):
        m.enum("op", ["a", "b"], **options)
    assert "op" not in m
