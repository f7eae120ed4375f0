"""Tables of the bilateral auction. They have no rows in a round without one."""

import numpy as np

from gridhall.market.contracts import Deals
from gridhall.market.results import AuctionSessions, AuctionTrace, Contributions
from gridhall.results.frame import Frame, Table


def auction(frame: Frame) -> Table:
    held = frame.result.auction
    sessions = held.sessions if held else AuctionSessions.empty()
    return frame.table(
        sessions.session,
        iterations=sessions.iterations,
        last_resort=sessions.last_resort,
        moved_mw=sessions.moved_mw,
        cost_before=sessions.cost_before * frame.market.hours,
        cost_after=sessions.cost_after * frame.market.hours,
    )


def btm(frame: Frame) -> Table:
    held = frame.result.auction
    first, final = (held.first, held.final) if held else (Deals.empty(), Deals.empty())
    both = Deals.concat([first, final])
    stage = np.repeat(np.array(["first", "final"], dtype=object), [len(first), len(final)])
    order = np.argsort(both.session, kind="stable")
    both = both.take(order)
    return frame.table(
        both.session,
        stage=stage[order],
        **frame.parties(both.seller, both.buyer),
        mw=both.mw,
        price=both.price,
        price_after_penalties=both.price + both.penalty,
    )


def iterations(frame: Frame) -> Table:
    held = frame.result.auction
    trace = held.trace if held else AuctionTrace.empty()
    return frame.table(
        trace.session,
        iteration=trace.iteration,
        overload_mw=trace.overload_mw,
        overloads=trace.overloads,
        cost=trace.cost * frame.market.hours,
    )


def contributions(frame: Frame) -> Table:
    held = frame.result.auction
    rows = held.contributions if held else Contributions.empty()
    return frame.table(
        rows.session,
        **frame.branch(rows.branch),
        **frame.parties(rows.seller, rows.buyer),
        flow_mw=rows.flow_mw,
        contribution_mw=rows.contribution_mw,
    )
