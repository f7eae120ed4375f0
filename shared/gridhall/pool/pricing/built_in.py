"""The built-in pricing rules. A volume under `DUST_MW` never sets a price."""

from gridhall.columns import DUST_MW, Bools, Floats
from gridhall.plugins import pricing_rule
from gridhall.pool.pricing.sides import Side


@pricing_rule("last_offer")
def last_offer(sell: Side, buy: Side) -> float:
    """Everybody gets the dearest accepted offer, or the cap if demand at the cap goes unserved."""
    return _dearest(sell, buy, buy.at_cap)


@pricing_rule("intersection")
def intersection(sell: Side, buy: Side) -> float:
    """Everybody gets the dearest accepted offer, or the dearest bid not met, if that is higher."""
    return _dearest(sell, buy, True)


@pricing_rule("pay_as_bid", as_bid=True)
def pay_as_bid(sell: Side, buy: Side) -> Floats:
    """Each seller gets its own price, and buyers pay the average."""
    return sell.price + sell.slope * sell.accepted_mw / 2


def _dearest(sell: Side, buy: Side, may_set_price: Bools | bool) -> float:
    unmet = may_set_price & (buy.mw - buy.accepted_mw >= DUST_MW)
    # On a few steps, Python's own maximum is several times faster than NumPy's.
    prices = sell.last_price[sell.accepted_mw >= DUST_MW].tolist() + buy.price[unmet].tolist()
    return float(max(prices))
