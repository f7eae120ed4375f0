"""A whole experiment in one process, without Redis."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from gridhall.api.results import Results
from gridhall.bilateral.contracts import round_deals
from gridhall.errors import Fault, InputError
from gridhall.formats.scenario.file import load_scenario
from gridhall.market.book import Offers
from gridhall.market.contracts import Deals
from gridhall.market.history import Summary, Views
from gridhall.market.intake import BidChecker
from gridhall.market.references import unknown
from gridhall.market.results import AuctionResult, RoundResult
from gridhall.market.scenario import Scenario
from gridhall.market.setup import Market, Round
from gridhall.market.view import HISTORY_ROUNDS
from gridhall.players.bot import Bot
from gridhall.rounds import steps as stages
from gridhall.security.secure import secure
from gridhall.settlement.running import initial_state


def simulate(
    scenario: str | Path | Scenario | Mapping[str, Any],
    *,
    bots: Mapping[str, Bot] | None = None,
    rounds: int | None = None,
    seed: int | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Results:
    """Play a scenario. `bots` maps participant ids to functions that bid in their place.

    >>> results = simulate("ieee14-security")
    >>> results.table("sessions")[0]["security_cost"]
    614.98
    """
    market = Market(load_scenario(scenario, run_settings(settings, rounds, seed)))
    return Results(market, list(play(market, bots or {})))


def run_settings(
    settings: Mapping[str, Any] | None, rounds: int | None, seed: int | None
) -> dict[str, Any]:
    given = {"rounds": rounds, "seed": seed}
    return {**(settings or {}), **{key: value for key, value in given.items() if value is not None}}


def play(market: Market, bots: Mapping[str, Bot]) -> Iterator[RoundResult]:
    """Yield the scenario's rounds as they settle, keeping only what the next one needs."""
    if faults := list(_bot_faults(market, bots)):
        raise InputError(faults)
    strategies = {name: spec for name, spec in market.strategies.items() if name not in bots}
    looks_back = bool(bots) or any(spec.name != "cost" for spec in strategies.values())
    history: deque[Summary] = deque(maxlen=HISTORY_ROUNDS)
    memories: stages.Memories = {}
    last: RoundResult | None = None

    def bids(rnd: Round, contracts: Deals, deals: Deals) -> Offers:
        nonlocal memories
        state = last.settlement.state if last else initial_state(market)
        views = Views(rnd, deals, state, history)
        offers, memories = stages.strategy_offers(views, strategies, memories)
        if not bots:
            return offers
        # As in a live experiment, bots bid before the auction.
        views = Views(rnd, contracts, state, history)
        return Offers.merge([offers, *_bot_offers(views, bots, memories)])

    for number in range(1, market.scenario.rounds + 1):
        rnd = Round(market, market.plan(number))
        last = play_round(rnd, round_deals(rnd), bids, last)
        if looks_back:
            history.append(stages.summarise(rnd, last))
        yield last


def _bot_faults(market: Market, bots: object) -> Iterator[Fault]:
    if not isinstance(bots, Mapping):
        yield Fault("it must map participant ids to functions, as in {'G1': my_bot}.", "bots")
        return
    for name, bot in bots.items():
        if not isinstance(name, str):
            yield Fault(f"the id {name!r} is not text. Put it in quotes.", "bots")
            continue
        yield from unknown("bots", "participant", name, market.owned)
        if not callable(bot):
            yield Fault(
                f"the bot for {name} is not a function. Pass one that takes a view.", "bots"
            )


def play_round(
    rnd: Round,
    contracts: Deals,
    bids: Callable[[Round, Deals, Deals], Offers],
    last: RoundResult | None,
) -> RoundResult:
    """One round. `bids` is given the contracts, and those with the auction's trades added."""
    market = rnd.market
    state = last.settlement.state if last else initial_state(market)
    auction = run_auction(rnd, contracts) if rnd.rules.design == "bilateral" else None
    deals = stages.with_auction(contracts, auction)
    offers = bids(rnd, contracts, deals)
    pool = stages.clear_pool(rnd, offers, deals, state, last.pool if last else None)
    secured = [secure(rnd, stages.schedule(pool, deals, part)) for part in market.slices]
    return stages.settle_round(rnd, deals, auction, pool, secured, state)


def run_auction(rnd: Round, contracts: Deals) -> AuctionResult:
    from gridhall.bilateral import loop

    finished = []
    for sessions in rnd.market.slices:
        proposal: loop.Proposal | None = loop.open_auction(rnd, contracts, sessions)
        while proposal is not None:
            done, proposal = loop.respond(rnd, loop.review(rnd, proposal))
            finished.append(done)
    return loop.join_results(finished)


def _bot_offers(
    views: Views, bots: Mapping[str, Bot], memories: stages.Memories
) -> Iterator[Offers]:
    checker = BidChecker(views.round.market, views.round)
    for name, bot in bots.items():
        view = views.of(name)
        view.memory = memories.get(name, {})
        try:
            yield checker.offers(name, bot(view))
        except InputError as error:
            raise InputError(error.faults, f"the bot for {name}, round {view.round}") from None
        memories[name] = view.memory
