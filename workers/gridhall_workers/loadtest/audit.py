"""Hold every acknowledgement against the event log, the cleared book and the settled contracts."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gridhall_workers.loadtest import market
from gridhall_workers.loadtest.records import Played, SentBid
from gridhall_workers.loadtest.wire import Wire

Steps = list[tuple[int, float, float]]  # session, price and MW


class Loss(NamedTuple):
    kind: str  # "bid" or "contract"
    experiment: str
    round: int
    name: str  # the bot's or the contract's
    cause: str


@dataclass
class RoundLog:
    """What the log says of one round."""

    received: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))  # by bot
    assembled: dict[str, str] = field(default_factory=dict)
    agreed: set[str] = field(default_factory=set)
    deadline: str | None = None
    closed: str | None = None  # for a timed gate, the deadline: the clock's delay is measured
    settled: str | None = None
    settlements: int = 0

    def add(self, event: dict[str, Any]) -> None:
        data = event["data"]
        match event["type"]:
            case "bids_received":
                self.received[data["participant"]].append(data["bids"])
            case "book_assembled":
                self.assembled = data["bids"]
            case "contract_agreed":
                self.agreed.add(data["id"])
            case "gate_closed":
                self.closed = (data["by"] == "timer" and self.deadline) or event["time"]
            case "round_settled":
                self.settled = event["time"]
                self.settlements += 1
            case _:
                self.deadline = data.get("deadline", self.deadline)


@dataclass
class Audit:
    played: Played
    rounds: dict[int, RoundLog] = field(default_factory=lambda: defaultdict(RoundLog))
    losses: list[Loss] = field(default_factory=list)


async def audit(wire: Wire, played: Played) -> Audit:
    found, path = Audit(played), f"/v1/operator/experiments/{played.id}"

    async def read(what: str) -> dict[str, Any]:
        return await wire.organise("audit the experiment", "GET", f"{path}/{what}")

    after = "0"
    while (page := await read(f"events?after={after}"))["events"]:
        after = page["last_event_id"]
        for event in page["events"]:
            found.rounds[event["round"]].add(event)
    sent: dict[int, dict[int, list[SentBid]]] = defaultdict(lambda: defaultdict(list))
    for bid in played.bids:
        sent[bid.round][bid.bot].append(bid)
    contracts = defaultdict(list)
    for number, name in played.contracts:
        contracts[number].append(name)

    for number in sorted({*sent, *contracts}):
        log, book, delivered = found.rounds[number], None, None
        if log.settled:
            book = _offers((await read(f"rounds/{number}/book"))["rows"])
            delivered = Counter[str]()
            for row in (await read(f"rounds/{number}/tables/contracts"))["rows"]:
                delivered[row["contract"]] += row["agreed_mw"]
        for bot, bids in sent[number].items():
            name = market.bot_name(bot)
            causes = lost_bids(bids, log, None if book is None else book[name])
            found.losses += (Loss("bid", played.id, number, name, cause) for cause in causes)
        for name in contracts[number]:
            if cause := _lost_contract(name, log, delivered):
                found.losses.append(Loss("contract", played.id, number, name, cause))
    return found


def _offers(rows: list[dict[str, Any]]) -> dict[str, Steps]:
    offers: dict[str, Steps] = defaultdict(list)
    for row in rows:
        offers[row["asset"]].append((row["session"], row["price"], row["mw"]))
    return offers


def steps_of(bid: SentBid) -> Steps:
    prices = enumerate(market.prices(bid.bot, bid.round, bid.serial))
    return [(at // market.STEPS + 1, price, market.STEP_MW) for at, price in prices]


def lost_bids(bids: list[SentBid], log: RoundLog, cleared: Steps | None) -> Iterator[str]:
    """A cause for each loss among one bot's bids in a round. `cleared` is None until it settles."""
    name = market.bot_name(bids[0].bot)
    logged, unmatched = log.received[name], Counter(log.received[name])
    kept = []
    for bid in (bid for bid in bids if bid.is_acknowledged):
        if bid.digest and unmatched[bid.digest]:
            unmatched[bid.digest] -= 1
            kept.append(bid)
        else:
            yield "it is not in the event log"
    if cleared is None or not kept:
        return
    # Bids that were under way together may be stored in either order. Otherwise the later wins.
    last_sent = max(bid.sent for bid in kept)
    standing = [bid for bid in kept if bid.answered >= last_sent and bid.digest == logged[-1]]
    if unmatched[logged[-1]]:
        standing += [bid for bid in bids if not bid.is_acknowledged and not bid.is_refused]
    if not standing:
        yield "an earlier or a refused bid took its place"
    elif log.assembled.get(name) != logged[-1]:
        yield "it was left out of the book"
    elif sorted(cleared) not in map(steps_of, standing):
        yield "the cleared book does not hold the steps that were sent"


def _lost_contract(name: str, log: RoundLog, delivered: Counter[str] | None) -> str | None:
    if name not in log.agreed:
        return "it is not in the event log"
    if delivered is not None and delivered[name] != market.CONTRACT_MW * market.SESSIONS:
        return "it was not settled as agreed"
    return None
