"""The operator's part of the pipeline: gather a round's inputs, clear the pool, and settle."""

from typing import Any

from gridhall.columns import Record
from gridhall.errors import ApiError, InputError
from gridhall.market.bids import BidSet
from gridhall.market.book import Book, Offers
from gridhall.market.contracts import Deals
from gridhall.market.conversion import to_offers
from gridhall.market.intake import as_bid_set
from gridhall.market.results import AuctionResult, PoolResult, Secured
from gridhall.market.setup import Round
from gridhall.market.view import HISTORY_ROUNDS
from gridhall.report.pictures import round_totals
from gridhall.results.frame import Frame
from gridhall.rounds import steps as stages
from gridhall_bus.board import Board, Carry
from gridhall_bus.commit import Commit
from gridhall_bus.connection import pack
from gridhall_bus.errors import GateClosedError
from gridhall_bus.events import attachments
from gridhall_bus.handlers import by_kind
from gridhall_bus.messages import (
    AuctionEnded,
    BotAnswered,
    ContractsFixed,
    Message,
    ScheduleSecured,
    SecureSchedule,
    StrategiesBid,
)
from gridhall_bus.state import State
from gridhall_bus.timings import GATE_TO_RESULTS, observe
from gridhall_operator import intake, rounds
from gridhall_operator.inbox import Inbox, auction_sessions
from gridhall_operator.store import held_digests, load_result, own, save


class Cleared(Record):
    """What waits in the inbox while the ISO works."""

    deals: Deals
    auction: AuctionResult | None
    pool: PoolResult
    memories: dict[str, dict[str, Any]]


def on_strategies_bid(board: Board, commit: Commit, message: StrategiesBid) -> None:
    _gather(board, commit, message, f"offers {message.basis}", message)


def on_contracts_fixed(board: Board, commit: Commit, message: ContractsFixed) -> None:
    _gather(board, commit, message, "contracts", message.contracts)


def on_auction_ended(board: Board, commit: Commit, message: AuctionEnded) -> None:
    name = " ".join(("auction", *map(str, message.sessions())))
    _gather(board, commit, message, name, message.result)


def _gather(board: Board, commit: Commit, message: Message, name: str, part: Record) -> None:
    inbox = Inbox(board.redis, message.experiment, message.round)
    if not inbox.is_open or "cleared" in inbox:
        return
    inbox.put(name, part)
    # The contracts come after the gate, so the state that is read here is final.
    if "contracts" in inbox:
        _clear_if_complete(board, commit, board.state(message.experiment), inbox)
    inbox.save(commit)


def _clear_if_complete(board: Board, commit: Commit, state: State, inbox: Inbox) -> None:
    market, auction = board.market(state.id), None
    if state.plan.rules.design == "bilateral":
        if len(auction_sessions(inbox)) < market.sessions:
            return
        from gridhall.bilateral.loop import join_results

        auction = join_results([inbox.get(name, AuctionResult) for name in inbox.named("auction ")])
    deals = stages.with_auction(inbox.get("contracts", Deals), auction)
    carry, basis = board.carry(state.id), rounds.basis_of(state, deals)
    offers, memories = Offers.of(Book.empty()), carry.memories
    if state.lineup.built_in(market):
        if f"offers {basis}" not in inbox:
            if f"asked {basis}" not in inbox:
                rounds.ask_strategies(commit, state, deals, carry)
            return
        strategies = inbox.get(f"offers {basis}", StrategiesBid)
        offers, memories = strategies.offers, strategies.memories

    rnd = Round(market, state.plan)
    offers = _with_sent_bids(board, commit, state, offers)
    looks_back = rnd.rules.missing_offer == "last" and state.settled
    last = load_result(board.redis, state.id, state.settled).pool if looks_back else None
    pool = stages.clear_pool(rnd, offers, deals, carry.units, last)

    inbox.drop(commit, ["contracts", *inbox.named("auction "), *inbox.named("offers ")])
    inbox.put("cleared", Cleared(deals=deals, auction=auction, pool=pool, memories=memories))
    commit.emit("pool_cleared", state.round)
    about = {"experiment": state.id, "round": state.round, "plan": state.plan}
    schedules = (stages.schedule(pool, deals, part) for part in market.slices)
    commit.send(*(SecureSchedule.model_validate({**about, "schedule": s}) for s in schedules))


def _with_sent_bids(board: Board, commit: Commit, state: State, strategies: Offers) -> Offers:
    """All the round's offers. The log gets what is needed to clear the round again."""
    external = set(state.lineup.external)
    held = held_digests(board.redis, state.id, state.round) if external else {}
    digests = {name: digest for name, digest in held.items() if name in external}
    commit.emit(
        "book_assembled",
        state.round,
        [],
        plan=commit.attach(state.plan.model_dump_json().encode()),
        strategy_offers=commit.attach(strategies.model_dump_json().encode()),
        bids=digests,
    )
    if not digests:
        return strategies
    sent = map(BidSet.model_validate_json, attachments(board.redis, state.id, [*digests.values()]))
    return Offers.merge([strategies, to_offers(board.market(state.id), state.plan.rules, sent)])


def on_schedule_secured(board: Board, commit: Commit, message: ScheduleSecured) -> None:
    inbox = Inbox(board.redis, message.experiment, message.round)
    if not inbox.is_open:
        return
    inbox.put(f"secured {message.sessions()[0]}", message.secured)
    market = board.market(message.experiment)
    names = [f"secured {part[0]}" for part in market.slices]
    if not all(name in inbox for name in names):
        inbox.save(commit)
        return

    cleared, slices = inbox.get("cleared", Cleared), [inbox.get(name, Secured) for name in names]
    state, before = board.state(message.experiment), board.carry(message.experiment)
    if state.round != message.round:
        return  # another worker has just settled it
    rnd, number, units = Round(market, state.plan), state.round, before.units
    result = stages.settle_round(rnd, cleared.deals, cleared.auction, cleared.pool, slices, units)
    summary = stages.summarise(rnd, result)
    profit_cents = before.profit_cents + summary.profit_cents
    carry = Carry(
        units=result.settlement.state, memories=cleared.memories, profit_cents=profit_cents
    )
    inbox.close(commit)
    commit.do("HSET", own(state.id, "results"), number, pack(result))
    commit.do("RPUSH", own(state.id, "totals"), pack(round_totals(Frame(market, result))))
    commit.do("HSET", own(state.id, "history"), number, pack(summary))
    commit.do("HDEL", own(state.id, "history"), number - HISTORY_ROUNDS)
    commit.do("SET", own(state.id, "carry"), pack(carry))
    commit.emit("round_settled", number)
    now_ms = board.now_ms()
    observe(commit, GATE_TO_RESULTS, max(now_ms - (state.closed_ms or now_ms), 0) / 1000)
    save(commit, rounds.after_settlement(board, commit, market, state, carry))


def on_bot_answered(board: Board, commit: Commit, message: BotAnswered) -> None:
    """A webhook's reply goes in as any bid does. A bot that fails counts as ready."""
    state, name, failure = board.state(message.experiment), message.participant, message.failure
    is_current = state.phase == "open" and state.round == message.round
    if not is_current or name not in state.lineup.external or _is_late(board, message):
        failure = failure or "Its reply came after the gate had closed."
    else:
        commit.expect_open(message.round)
        intake.set_ready(commit, state, name, True)
        failure = failure or _take_reply(board, commit, state, name, message.body)
    if failure:
        commit.emit("bot_failed", message.round, [name], participant=name, reason=failure)


def _is_late(board: Board, message: Message) -> bool:
    """Asked as a bid's commit asks it, so that the gate's rule stands in one place."""
    probe = Commit(board.redis, message.experiment)
    probe.expect_open(message.round)
    try:
        probe.execute()
    except GateClosedError:
        return True
    return False


def _take_reply(board: Board, commit: Commit, state: State, name: str, body: str) -> str:
    """Store the bids in a webhook's reply, or say why not."""
    try:
        is_list = body.lstrip().startswith("[")
        bids = as_bid_set((f'{{"bids": {body}}}' if is_list else body).encode())
        intake.check_bids(board, state, name, bids)
    except (InputError, ApiError) as error:
        faults = "; ".join(map(str, error.faults[:5]))
        return f"Its reply is not a valid set of bids: {faults}"[:2000]
    intake.store_bids(commit, state, name, bids)
    return ""


HANDLERS = by_kind(
    on_strategies_bid, on_contracts_fixed, on_auction_ended, on_schedule_secured, on_bot_answered
)
