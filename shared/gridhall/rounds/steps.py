"""The steps of a round, as pure functions. `simulate` and the services chain the same ones."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gridhall.market.book import Book, Offers
from gridhall.market.contracts import Deals
from gridhall.market.history import Summary, Views
from gridhall.market.intake import BidChecker
from gridhall.market.results import (
    AuctionResult,
    BindingLines,
    PoolResult,
    RoundResult,
    Schedule,
    Secured,
    SecuredDeals,
    SecuredSessions,
    SecuredSteps,
    UnitState,
)
from gridhall.market.setup import Round
from gridhall.market.strategy import StrategySpec
from gridhall.pool.assemble import assemble, units_at_cost
from gridhall.pool.clearing import clear
from gridhall.results.physical import market_price
from gridhall.settlement.ledger import profit_cents, settle

Memories = dict[str, dict[str, Any]]


def strategy_offers(
    views: Views, strategies: Mapping[str, StrategySpec], memories: Memories
) -> tuple[Offers, Memories]:
    """The bids of participants that built-in strategies play, and what they now remember."""
    rnd, market = views.round, views.round.market
    priced = {load.participant for load in market.loads if load.bid_price is not None}
    if rnd.rules.conditions:
        priced |= {unit.participant for unit in market.units if unit.has_conditions or unit.blocks}
    # Cost offers need no view, so one call makes them for everybody.
    plain = {name for name, spec in strategies.items() if spec.name == "cost"} - priced
    units = np.array([unit.participant in plain for unit in market.units])
    parts = [Offers.of(units_at_cost(rnd, views.contracted_mw, units))]
    after = dict(memories)
    if others := [name for name in strategies if name not in plain]:
        from gridhall.players.built_in import build_strategy

        checker = BidChecker(market, rnd)
        for name in others:
            view = views.of(name, with_curves=strategies[name].name == "advised")
            view.memory = copy.deepcopy(memories.get(name, {}))
            parts.append(checker.offers(name, build_strategy(strategies[name])(view)))
            after[name] = view.memory
    return Offers.merge(parts), after


def with_auction(contracts: Deals, auction: AuctionResult | None) -> Deals:
    """Contracts, and after them the auction's final trades, by session."""
    if auction is None:
        return contracts
    deals = Deals.concat([contracts, auction.final])
    return deals.take(np.argsort(deals.session, kind="stable"))


def clear_pool(
    rnd: Round, offers: Offers, deals: Deals, state: UnitState, last: PoolResult | None
) -> PoolResult:
    """Clear what `deals` leave. `last` is the previous round's, for the missing-bid rule."""
    rules, contracted_mw = rnd.rules, rnd.contracted_mw(deals)
    last_book = last.book.replace(mw=last.offered_mw) if last else None
    book, offered_mw, stood_in = assemble(rnd, offers.book, contracted_mw, last_book)
    conditions = offers.conditions.take(slice(None if rules.conditions else 0))
    if len(conditions) or (book.block >= 0).any():
        from gridhall.pool.conditions.clearing import clear_with_conditions

        clearing = clear_with_conditions(rnd, book, conditions, contracted_mw, state)
    else:
        clearing = clear(book, rnd.market.sessions, rules.pricing, rules.price_cap)
    return PoolResult(
        book=book,
        conditions=conditions,
        offered_mw=offered_mw,
        stood_in=stood_in,
        clearing=clearing,
    )


def schedule(pool: PoolResult, deals: Deals, sessions: Sequence[int]) -> Schedule:
    """One slice of a cleared round, for the ISO."""

    def rows(table: Book | Deals) -> slice:
        return slice(*np.searchsorted(table.session, [sessions[0], sessions[-1] + 1]))

    book = pool.book.take(rows(pool.book))
    return Schedule(
        sessions=np.array(sessions),
        price=pool.clearing.price[list(sessions)],
        book=book,
        accepted_mw=pool.clearing.accepted_mw[rows(pool.book)],
        held=(book.block >= 0) | np.isin(book.asset, pool.conditions.asset),
        deals=deals.take(rows(deals)),
    )


def settle_round(
    rnd: Round,
    deals: Deals,
    auction: AuctionResult | None,
    pool: PoolResult,
    slices: Sequence[Secured],
    state: UnitState,
) -> RoundResult:
    """Join the ISO's answers, which come in the order of the slices, and settle."""
    secured = Secured(
        steps=SecuredSteps.concat([part.steps for part in slices]),
        deals=SecuredDeals.concat([part.deals for part in slices]),
        sessions=SecuredSessions.concat([part.sessions for part in slices]),
        lines=BindingLines.concat([part.lines for part in slices]),
    )
    return RoundResult(
        plan=rnd.plan,
        state_before=state,
        deals=deals,
        auction=auction,
        pool=pool,
        secured=secured,
        settlement=settle(rnd, deals, pool, secured, state),
    )


def summarise(rnd: Round, result: RoundResult) -> Summary:
    book, units = result.pool.book, rnd.market.unit_count
    accepted = rnd.by_asset(book.session, book.asset, result.secured.steps.market_mw)
    uncovered = np.maximum(rnd.max_mw - rnd.contracted_mw(result.deals), 0)
    return Summary(
        number=rnd.number,
        price=market_price(rnd, result),
        pool_mw=accepted[:, :units].sum(axis=1),
        pool_demand_mw=uncovered[:, units:].sum(axis=1),
        accepted_mw=accepted,
        profit_cents=profit_cents(result.settlement).sum(axis=0),
        published=None if rnd.rules.publish_bids == "never" else book,
    )
