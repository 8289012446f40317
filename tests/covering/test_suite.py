"""The running account of a suite, against a recount."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

from jaxcsp.budget import Budget, Meter
from jaxcsp.covering.combinations import Numbering
from jaxcsp.covering.solutions import Row
from jaxcsp.covering.suite import Suite


@pytest.mark.parametrize(("size", "share"), [(20, 0.4), (135, 0.08)])
@pytest.mark.parametrize("t", [1, 2, 3])
def test_losses_follow_every_change(t, size, share):
    random, numbering = np.random.default_rng(t), Numbering(7, t)
    listed = sorted(combinations_with_replacement(range(7), t), key=lambda each: each[::-1])
    needed = random.random(len(listed)) < 0.8
    rows = [Row(random.random(7) < share, None) for _ in range(size)]
    suite = Suite(rows, numbering, needed, Meter(Budget()))

    def holders():
        return [[at for at, row in enumerate(suite.rows) if row.items[[*x]].all()] for x in listed]

    for step in range(24):
        place, before = int(random.integers(len(suite))), holders()
        row = Row(random.random(7) < share, None)
        lost = suite.replace(place, row) if step % 2 else suite.remove(place)
        losses, after = np.zeros((len(suite), 7), int), holders()
        for number in np.flatnonzero(needed):
            if len(after[number]) == 1:
                np.add.at(losses[after[number][0]], [*listed[number]], 1)
        assert np.array_equal(suite.losses, losses)
        assert sorted(numbering.numbers(lost)) == [
            x for x in np.flatnonzero(needed) if before[x] and not after[x]
        ]
