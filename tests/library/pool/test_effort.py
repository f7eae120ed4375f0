"""The work that a round's blocks can cause is bounded, and its result still keeps the rules."""

import numpy as np
import pytest

from gridhall.solver import Programme
from support.conditions import Day


@pytest.mark.parametrize("teams", [1, 40])
def test_overlapping_blocks_take_bounded_work(teams, monkeypatch):
    """They are priced between a cheap and a dear unit, so that each set of them nearly fits."""
    random = np.random.default_rng(1)
    day = Day(24, units=teams + 2, condition_nodes=5).bid(random.uniform(500, 600, 24))
    day.offer(0, 300, 10).offer(1, 1000, 50)
    for unit in np.arange(2, teams + 2).repeat(200).tolist():
        first, last = np.sort(random.integers(24, size=2)).tolist()
        day.block(unit, range(first, last + 1), random.uniform(1, 30), random.uniform(20, 21))
    searches, solve = [], Programme.solve

    def counted(programme, **options):
        searches.append(not options.get("relaxed"))
        return solve(programme, **options)

    monkeypatch.setattr(Programme, "solve", counted)
    book, result = day.book, day.clear()
    assert sum(searches) <= 15
    assert len(searches) <= 60
    blocks = book.take(book.block >= 0)
    mw, key = result.accepted_mw[book.block >= 0], blocks.asset * 200 + blocks.block
    share = np.bincount(key, mw)[key] / np.bincount(key, blocks.mw)[key]
    assert set(share.round(9)) == {0, 1}
    assert np.bincount(key, (result.price[blocks.session] - blocks.price) * mw).min() > -0.005
    assert 0 < result.gap < 0.01
