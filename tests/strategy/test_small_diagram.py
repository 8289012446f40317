"""A class whose program retries much arithmetic is drawn from a diagram, if that is small."""

import pickle

from support import assert_frequency

import jaxcsp as csp


def routes(samples):
    return [step.route for step in samples.info["routes"]]


def test_the_load_instruction_takes_a_small_diagram():
    m = csp.problems.load_instruction()
    x = (s := csp.compile(m)).sample(0, 3000)
    assert "Each try is costly" in str(csp.plan(m))
    assert s.count == 28673 * 2**80 * (32 + 992 * 2**64) and not m.violations(x)
    assert_frequency(x["mem.addr"] < 0x2000, 2048 / 28673)
    assert routes(auto := csp.sample(m, 0, 3000)) == ["words", "a small diagram"] and auto == x
    assert pickle.loads(pickle.dumps(s)).sample(0, 3000) == x


def test_the_program_stands_if_the_diagram_is_too_large():
    m = csp.problems.load_instruction()
    x = csp.compile(m, count=False, effort=0.1).sample(0, 100)
    assert routes(x) == ["words", "a small diagram", "words, after all"] and not m.violations(x)
