"""The auction and its penalty loop, as the steps that the registry and the ISO take in turn.

    open_auction ─► Proposal ─► review ─► Review ─► respond ─► AuctionResult
                       ▲                               │
                       └───────────────────────────────┘

A session's outcome does not depend on which other sessions travel with it.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from gridhall.bilateral.attribution import congestion, contributions, surcharge
from gridhall.bilateral.discounts import funded
from gridhall.bilateral.floor import Floor, contracted_in, trades_of
from gridhall.bilateral.last_resort import secure_matrix
from gridhall.bilateral.messages import (
    Matrix,
    Penalties,
    Proposal,
    Release,
    Review,
    Trades,
    Verdict,
)
from gridhall.market.contracts import Deals
from gridhall.market.results import AuctionResult, AuctionSessions, AuctionTrace, Contributions
from gridhall.market.setup import Round

__all__ = ["Proposal", "Review", "join_results", "open_auction", "respond", "review", "run_auction"]

Table = TypeVar("Table", Deals, AuctionSessions, AuctionTrace, Contributions)


def open_auction(rnd: Round, contracts: Deals, sessions: Sequence[int]) -> Proposal:
    """The registry's first matrix for each of `sessions`, in what `contracts` leave."""
    matrices = []
    for session in sorted(map(int, sessions)):
        floor = Floor(rnd, session, contracted_in(rnd, contracts, session))
        trades = _first_trades(floor)
        matrix = Matrix(
            session=session,
            contracted=floor.contracted,
            trades=trades,
            penalties=Penalties.empty(),
            best=Trades.empty(),
            cost=np.array([floor.cost(trades)]),
            overload_mw=np.zeros(0),
            overloads=np.zeros(0, dtype=np.int64),
        )
        matrices.append(matrix)
    return Proposal(iteration=0, matrices=matrices)


def review(rnd: Round, proposal: Proposal) -> Review:
    """The ISO's verdicts: release a secure matrix, penalise another, step in at the limit."""
    at_limit = proposal.iteration >= rnd.rules.penalty_iterations
    verdicts = [_judge(rnd, matrix, at_limit) for matrix in proposal.matrices]
    return Review(iteration=proposal.iteration, verdicts=verdicts)


def respond(rnd: Round, review: Review) -> tuple[AuctionResult, Proposal | None]:
    """The sessions that leave the loop now, and the registry's next matrices for the others."""
    iteration = review.iteration + 1
    results, matrices = [], []
    for verdict in review.verdicts:
        floor = Floor(rnd, verdict.matrix.session, verdict.matrix.contracted)
        if verdict.release is None:
            matrices.append(_allocate_again(floor, verdict, iteration))
        else:
            results.append(_result(floor, verdict.matrix, verdict.release))
    proposal = Proposal(iteration=iteration, matrices=matrices) if matrices else None
    return join_results(results), proposal


def run_auction(rnd: Round, contracts: Deals) -> AuctionResult:
    """The whole loop in one process."""
    finished = []
    for sessions in rnd.market.slices:
        proposal: Proposal | None = open_auction(rnd, contracts, sessions)
        while proposal is not None:
            done, proposal = respond(rnd, review(rnd, proposal))
            finished.append(done)
    return join_results(finished)


def join_results(parts: Sequence[AuctionResult]) -> AuctionResult:
    """One result, sorted by session, whatever the order and grouping of the parts."""
    return AuctionResult(
        first=_by_session(Deals.concat([part.first for part in parts])),
        final=_by_session(Deals.concat([part.final for part in parts])),
        sessions=_by_session(AuctionSessions.concat([part.sessions for part in parts])),
        trace=_by_session(AuctionTrace.concat([part.trace for part in parts])),
        contributions=_by_session(Contributions.concat([part.contributions for part in parts])),
    )


def _by_session(table: Table) -> Table:
    return table.take(np.argsort(table.session, kind="stable"))


def _first_trades(floor: Floor) -> Trades:
    """The first matrix. Drawing it again at the end is cheaper than carrying it round the loop."""
    return trades_of(floor.allocate(floor.price, "allocation 0", floor.own_btm_mw()))


def _judge(rnd: Round, matrix: Matrix, at_limit: bool) -> Verdict:
    floor, trades = Floor(rnd, matrix.session, matrix.contracted), matrix.trades
    lines = congestion(floor, trades)
    overload_mw = lines.overload_mw.sum()
    matrix = matrix.replace(
        best=trades if (overload_mw < matrix.overload_mw).all() else matrix.best,
        overload_mw=np.append(matrix.overload_mw, overload_mw),
        overloads=np.append(matrix.overloads, len(lines.branch)),
    )
    # Without trades, an overload is the contracts' own, and a matter for redispatch.
    congested = bool(len(lines.branch) and len(trades))
    if congested and not at_limit:
        return Verdict(matrix=matrix, surcharge=surcharge(floor, trades, lines), release=None)
    final, moved_mw = secure_matrix(floor, matrix.best) if congested else (trades, 0.0)
    first = _first_trades(floor) if len(matrix.cost) > 1 else trades
    release = Release(
        first=first,
        trades=final,
        last_resort=congested,
        moved_mw=moved_mw,
        contributions=contributions(floor, first),
    )
    return Verdict(matrix=matrix, surcharge=np.zeros(0), release=release)


def _allocate_again(floor: Floor, verdict: Verdict, iteration: int) -> Matrix:
    """Penalties accumulate, within bounds that follow the prices, since overloads have none."""
    matrix, rules = verdict.matrix, floor.rnd.rules
    price = floor.price.take(matrix.trades.pair)
    size = np.abs(floor.price)
    stride, largest = max(float(size.mean()), 1.0), max(float(size.max()), 1.0)
    raised = matrix.trades.penalty + verdict.surcharge.clip(-stride, stride)
    raised = raised.clip(-np.maximum(price, 0) / 2, 2 * largest)
    penalty = np.zeros(floor.price.shape)
    penalty.put(matrix.penalties.pair, matrix.penalties.penalty)
    penalty.put(matrix.trades.pair, raised.clip(rules.price_floor - price, rules.price_cap - price))
    trades = trades_of(floor.allocate(floor.price + penalty, f"allocation {iteration}"), penalty)
    pair = np.flatnonzero(penalty != 0)
    return matrix.replace(
        trades=trades,
        penalties=Penalties(pair=pair, penalty=penalty.take(pair)),
        cost=np.append(matrix.cost, floor.cost(funded(trades))),
    )


def _result(floor: Floor, matrix: Matrix, release: Release) -> AuctionResult:
    count = len(matrix.cost)
    summary = (matrix.session, count - 1, release.last_resort, release.moved_mw)
    return AuctionResult(
        first=floor.deals(release.first),
        final=floor.deals(release.trades),
        sessions=AuctionSessions.from_rows(
            [(*summary, matrix.cost[0], floor.cost(release.trades))]
        ),
        trace=AuctionTrace(
            session=np.full(count, matrix.session),
            iteration=np.arange(count),
            overload_mw=matrix.overload_mw,
            overloads=matrix.overloads,
            cost=matrix.cost,
        ),
        contributions=release.contributions,
    )
