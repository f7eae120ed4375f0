"""How a round compares with the same round played at cost."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gridhall.columns import DUST_MW, Floats, Ints, sum_by, sum_by_cell
from gridhall.market.assets import Carried
from gridhall.market.book import Book
from gridhall.market.contracts import Deals
from gridhall.market.results import (
    AuctionResult,
    PoolResult,
    RoundResult,
    Schedule,
    Secured,
    Settlement,
)
from gridhall.market.setup import Round
from gridhall.market.strategy import StrategySpec
from gridhall.players.experiment import PlayersDesk
from gridhall.plugins import PRICING_RULES
from gridhall.report.models import Debrief, SellerDebrief, SessionDebrief, rounded
from gridhall.results.frame import Frame
from gridhall.results.physical import total_uplift_cents
from gridhall.rounds.play import Traded, play_round
from gridhall.settlement.ledger import final_mw, market_price, profit_cents

MOST_SELLERS = 100


class _AtCost(PlayersDesk):
    """Hands back all that a settled round had, except its bids."""

    def __init__(self, rnd: Round, played: RoundResult) -> None:
        super().__init__(rnd, dict.fromkeys(rnd.market.participants, StrategySpec()))
        self._played = played

    def state(self) -> Carried:
        return self._played.state_before

    def contracts(self) -> Deals:
        deals, auction = self._played.deals, self._played.auction
        if auction is None:
            return deals
        # In each session, the auction's trades come last.
        after = np.searchsorted(deals.session, deals.session, "right") - np.arange(len(deals))
        trades = np.bincount(auction.final.session, minlength=self.round.market.sessions)
        return deals.take(after > trades[deals.session])

    def auction(self, contracts: Deals) -> AuctionResult:
        return self._played.auction or super().auction(contracts)

    def secured(self, slices: Iterator[Schedule]) -> Sequence[Secured]:
        return [self._played.secured] if self._is_the_same else super().secured(slices)

    def keep(self, trade: Callable[[], Traded]) -> Traded:
        traded = trade()
        same_rules = self.round.plan == self._played.plan
        self._is_the_same = same_rules and _same_bids(traded.pool, self._played.pool)
        return traded


def at_cost(frame: Frame) -> Frame:
    """The round again, with its contracts, shocks and grid, and everybody on the `cost` strategy.

    Nobody would offer at cost to be paid as bid, so such a rule gives way to one price for all.
    So does a plugin's, which may fail on other bids, or not be loaded where results are read.
    """
    rnd, rule = frame.round, PRICING_RULES.find(frame.round.rules.pricing)
    if rnd.rules.pays_as_bid or not (rule and rule.is_built_in):
        rnd = Round(frame.market, rnd.plan.replace(rules=rnd.rules.with_one_price()))
    return Frame(frame.market, play_round(_AtCost(rnd, frame.result)))


def _same_bids(one: PoolResult, other: PoolResult) -> bool:
    columns = zip(vars(one.book).values(), vars(other.book).values(), strict=True)
    unconditional = not len(one.conditions) and not len(other.conditions)
    return unconditional and all(np.array_equal(*pair) for pair in columns)


def mean_price(frame: Frame) -> float | None:
    """What pool buyers paid per MWh over the round."""
    book, steps = frame.result.pool.book, frame.result.secured.steps
    volume_mw = sum_by(book.session, steps.market_mw * book.sell, frame.market.sessions)
    price = market_price(frame.round, frame.result)
    volume_mw = volume_mw * np.isfinite(price)
    return _single(ratio(np.nan_to_num(price) @ volume_mw, volume_mw.sum()), 3)


def ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and NaN where the bottom is not above zero."""
    return np.where(bottom > DUST_MW, top / np.maximum(bottom, DUST_MW), np.nan)


def debrief(frame: Frame, benchmark: Frame) -> Debrief:
    """The measures of market power. `benchmark` is `at_cost(frame)`."""
    market, rnd, result = frame.market, frame.round, frame.result
    output_mw = _by_seller(frame, final_mw(rnd, result.deals, result.pool, result.secured))
    capacity_mw = _by_seller(frame, rnd.max_mw)
    demand_mw = rnd.max_mw[:, market.load_rows].sum(axis=1)
    welfare = _welfare_cents(result.settlement)
    lost = _welfare_cents(benchmark.result.settlement) - welfare
    columns = zip(
        rounded(market_price(benchmark.round, benchmark.result)),
        (lost / 100).tolist(),
        rounded(_hhi(output_mw), 1),
        rounded(ratio(capacity_mw.sum(axis=1) - capacity_mw.max(axis=1), demand_mw), 4),
        strict=True,
    )
    sellers = np.unique(market.owner[market.unit_rows])
    largest = sellers[np.argsort(-capacity_mw.sum(axis=0)[sellers], kind="stable")[:MOST_SELLERS]]
    return Debrief(
        mean_price=mean_price(frame),
        benchmark_mean_price=mean_price(benchmark),
        benchmark_has_other_pricing=benchmark.round.rules.pricing != rnd.rules.pricing,
        uplift=total_uplift_cents(result).sum() / 100,
        benchmark_uplift=total_uplift_cents(benchmark.result).sum() / 100,
        replaced_mwh=round(result.secured.deals.replaced_mw.sum() * market.hours, 3),
        replacement_cost=round(result.secured.deals.replacement.sum() * market.hours, 2),
        welfare=welfare.sum() / 100,
        lost_welfare=lost.sum() / 100,
        output_hhi=_single(_hhi(output_mw.sum(axis=0)), 1),
        capacity_hhi=_single(_hhi(capacity_mw.sum(axis=0)), 1),
        sessions=[
            SessionDebrief(
                session=at,
                benchmark_price=price,
                lost_welfare=loss,
                output_hhi=hhi,
                residual_supply=rest,
            )
            for at, (price, loss, hhi, rest) in enumerate(columns, start=1)
        ],
        sellers=_sellers(frame, benchmark, np.sort(largest), output_mw.sum(axis=0) * market.hours),
        sellers_left_out=len(sellers) - len(largest),
    )


def _single(value: Floats, digits: int) -> float | None:
    number: float | None = rounded(np.atleast_1d(value), digits)[0]
    return number


def _welfare_cents(settlement: Settlement) -> Ints:
    return np.asarray((settlement.energy_value - settlement.production_cost).sum(axis=1))


def _hhi(amounts: Floats) -> Floats:
    """The Herfindahl-Hirschman index, Σ (share in per cent)², over the last axis."""
    return np.asarray((ratio(100 * amounts, amounts.sum(axis=-1, keepdims=True)) ** 2).sum(axis=-1))


def _by_seller(frame: Frame, asset_mw: Floats) -> Floats:
    """The units' part of [session, asset], as [session, participant]."""
    market = frame.market
    session, column = frame.cells(len(market.units))
    unit = column + market.unit_rows.start
    shape = (market.sessions, len(market.participants))
    return sum_by_cell(session, market.owner[unit], asset_mw[session, unit], shape)


def _sellers(frame: Frame, benchmark: Frame, rows: Ints, output_mwh: Floats) -> list[SellerDebrief]:
    market, result, costs = frame.market, frame.result, benchmark.result.pool.book
    sell = result.pool.book.sell
    book, costs = result.pool.book.take(sell), costs.take(costs.sell)

    def total(steps: Book, values: Floats) -> Floats:
        return sum_by(market.owner[steps.asset], values, len(market.participants))

    # Each unit's offer is compared with the same number of MW from the start of its cost offer.
    before_mw = costs.before_mw(costs.mw)
    unit_mw = frame.round.by_asset(book.session, book.asset, book.mw)[costs.session, costs.asset]
    matched_mw = np.clip(unit_mw - before_mw, 0, costs.mw)
    offer_price = ratio(total(book, book.area(book.mw)), total(book, book.mw))
    cost_price = ratio(total(costs, costs.area(matched_mw)), total(costs, matched_mw))
    figures = {
        "offer_price": offer_price,
        "cost_price": cost_price,
        "markup": ratio(offer_price, cost_price) - 1,
        "withheld_mwh": total(costs, costs.mw - matched_mw) * market.hours,
        "output_mwh": output_mwh,
        "output_share": np.nan_to_num(ratio(output_mwh, output_mwh.sum())),
        "uplift": total(book, result.settlement.step_uplift(result.pool)[sell]),
        "replacement": total(book, result.secured.steps.replacement[sell]) * market.hours,
        "profit": profit_cents(result.settlement).sum(axis=0) / 100,
        "benchmark_profit": profit_cents(benchmark.result.settlement).sum(axis=0) / 100,
    }
    columns = {name: rounded(values[rows], 4) for name, values in figures.items()}
    return [
        SellerDebrief(
            participant=market.participants[row],
            **{name: column[at] for name, column in columns.items()},
        )
        for at, row in enumerate(rows.tolist())
    ]
