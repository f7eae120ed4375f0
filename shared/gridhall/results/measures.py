"""A whole run in a few numbers, for comparing it with another."""

import numpy as np

from gridhall.market.results import KINDS, RoundResult
from gridhall.market.setup import Market
from gridhall.results import physical
from gridhall.results.frame import Frame
from gridhall.settlement.ledger import profit_cents

# Each measure's name for people, and its unit. `$` stands for the scenario's currency.
MARKET_MEASURES = {
    "mean_price": ("Mean price", "$/MWh"),
    "max_price": ("Highest price", "$/MWh"),
    "pool_mwh": ("Pool energy", "MWh"),
    "bilateral_mwh": ("Bilateral energy", "MWh"),
    "unserved_mwh": ("Unserved energy", "MWh"),
    "overloads_before": ("Overloads before the ISO acts", ""),
    "overloads_after": ("Overloads left", ""),
    "security_cost": ("Security cost", "$"),
    "buyers_pay": ("Buyers pay", "$"),
    "sellers_profit": ("Sellers' profit", "$"),
    "transmission_income": ("Transmission income", "$"),
    "production_cost": ("Production cost", "$"),
    "welfare": ("Welfare", "$"),
    "uplift": ("Uplift", "$"),
    "replaced_mwh": ("Curtailed load replaced", "MWh"),
}
# These exist for each participant, under names such as `profit.G1`.
PARTICIPANT_MEASURES = {"profit": ("Profit", "$"), "security_cost": ("Security cost", "$")}

Values = dict[str, float | None]


def measure_names(market: Market) -> list[str]:
    own = (f"{name}.{who}" for name in PARTICIPANT_MEASURES for who in market.participants)
    return [*MARKET_MEASURES, *own]


def describe_measure(name: str, currency: str) -> tuple[str, str]:
    """Its name for people, and its unit.

    >>> describe_measure("profit.G1", "€")
    ('Profit of G1', '€')
    """
    kind, _, who = name.partition(".")
    title, unit = (PARTICIPANT_MEASURES if who else MARKET_MEASURES)[kind]
    return f"{title} of {who}" if who else title, unit.replace("$", currency)


class Measures:
    """Call `add` for each round. Money is added up in cents, so the totals are exact."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._priced, self._price_sum, self._max_price = 0, 0.0, -np.inf
        self._sums = dict.fromkeys(
            ("pool_mw", "bilateral_mw", "unserved_mw", "overloads_before", "overloads_after"), 0.0
        )
        self._ledger = np.zeros((len(market.participants) + 1, len(KINDS)), dtype=np.int64)
        self._profit_cents = np.zeros(len(market.participants), dtype=np.int64)
        self._production_cents, self._uplift_cents, self._replaced_mw = 0, 0, 0.0

    def add(self, result: RoundResult) -> None:
        table, settlement = physical.sessions(Frame(self._market, result)), result.settlement
        prices = table["price"][~np.isnan(table["price"])]
        self._priced += len(prices)
        self._price_sum += float(prices.sum())
        self._max_price = prices.max(initial=self._max_price)
        for name in self._sums:
            self._sums[name] += float(table[name].sum())
        self._ledger += settlement.ledger.sum(axis=0)
        self._profit_cents += profit_cents(settlement).sum(axis=0)
        self._production_cents += int(settlement.production_cost.sum())
        self._uplift_cents += int(physical.total_uplift_cents(result).sum())
        self._replaced_mw += float(table["replaced_mw"].sum())

    def values(self) -> Values:
        """By name, in the order of `measure_names`. A price is None if nothing was traded."""
        market, ledger, profits, sums = self._market, self._ledger, self._profit_cents, self._sums
        sells = np.isin(np.arange(len(profits)), market.owner[market.unit_rows])
        cents = [
            ledger[:, KINDS.index("redispatch")].sum(),
            -ledger[:-1][~sells].sum(),
            profits[sells].sum(),
            ledger[-1].sum(),
            self._production_cents,
            profits.sum() + ledger[-1].sum(),
            self._uplift_cents,
        ]
        own_cents = [*profits, *-ledger[:-1, KINDS.index("security_cost")]]
        values = [
            self._price_sum / self._priced if self._priced else None,
            self._max_price if self._priced else None,
            *(total * market.hours if "_mw" in name else total for name, total in sums.items()),
            *(int(amount) / 100 for amount in cents),
            self._replaced_mw * market.hours,
            *(int(amount) / 100 for amount in own_cents),
        ]
        rounded = (None if value is None else round(float(value), 6) + 0.0 for value in values)
        return dict(zip(measure_names(market), rounded, strict=True))
