"""The built-in `energy-transition` shows what its description says."""

import pytest

import gridhall


def first_release_bot(view):
    """The bot in the first release's README."""
    unit = view.units[0]
    return [
        {"asset": unit.id, "session": session, "steps": [{"mw": mw, "price": round(cost + 5, 2)}]}
        for session, mw, cost in zip(view.sessions, unit.pool_mw, unit.marginal_cost, strict=True)
    ]


@pytest.mark.parametrize("congestion", ["redispatch", "nodal"])
def test_prices_are_negative_at_noon_and_peak_in_the_evening(congestion):
    results = gridhall.simulate("energy-transition", settings={"congestion": congestion})
    sessions = results.table("sessions")
    price = {row["session"]: row["price"] for row in sessions}
    negative = {session for session in price if price[session] < 0}
    assert 13 in negative
    assert negative <= set(range(11, 16))
    assert max(price, key=price.get) == 20
    assert any(row["overloads_before"] for row in sessions) or congestion == "nodal"
    assert all(row["secure"] and not row["unserved_mw"] for row in sessions)
    for store in ("Battery", "Lake"):
        day = {row["session"]: row for row in results.table("storage") if row["asset"] == store}
        assert sum(day[session]["charge_mw"] for session in range(11, 16)) > 100
        assert day[20]["discharge_mw"] > 0


@pytest.mark.parametrize("seat", ["Anvil", "Beacon", "Cirrus"])
def test_a_bot_of_the_first_release_plays_a_seat_without_a_store(seat):
    results = gridhall.simulate("energy-transition", bots={seat: first_release_bot})
    own = [row for row in results.table("bids") if row["participant"] == seat]
    assert len({row["asset"] for row in own}) == 1
    assert sum(row["accepted_mw"] for row in own) > 0
