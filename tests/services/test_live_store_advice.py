"""Advice for a store over HTTP."""

import pytest

from gridhall import ApiError
from support.bots import client_of, live_table

MARKET = {
    "sessions": 2,
    "units": [{"id": "G", "max_mw": 1000, "cost": {"linear": 10, "quadratic": 0.05}}],
    "loads": [{"id": "L", "mw": [100, 500]}],
    "storage": [{"id": "S", "power_mw": 300, "energy_mwh": 300}],
}


def test_a_stores_advised_bids_are_taken_and_pay_as_promised(api):
    experiment = api.create(MARKET, ["S"])
    with client_of(experiment, "S") as team:
        advice = team.advice(1, "S", {"price": [20, 60], "price_fall": 0.1})
        assert [s.stored_mwh for s in advice.sessions] == pytest.approx([100, 0], abs=0.01)
        team.submit(1, advice.bids)
        experiment.play(1)
        assert team.advice(2, "S").basis == "history"
        with pytest.raises(ApiError, match="is a store"):
            team.advice(2, "S", {"contract": {"mw": 5, "price": 20}})
    rows = [row for row in live_table(experiment, "profits", 1) if row["participant"] == "S"]
    assert sum(row["profit"] for row in rows) == pytest.approx(2000, abs=0.011)
    assert advice.profit == pytest.approx(2000, abs=0.011)
