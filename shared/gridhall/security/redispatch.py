"""The cheapest secure dispatch of a session, and the order in which the ISO gives things up.

`Remedy` lists that order. The ISO first secures the session as if curtailed load could not be
served. Only then does it serve that load, so that no other buyer loses MW to it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridhall.columns import DUST_MW, Floats
from gridhall.grid.dispatch import Budget
from gridhall.grid.limits import Limits
from gridhall.security.commitment import Choice, Commitment
from gridhall.security.moves import Moves, Remedy


class Redispatch(NamedTuple):
    """A secure outcome, with each move shared among its equals."""

    moves: Moves
    outcome_mw: Floats
    choice: Choice


def redispatch(moves: Moves, limits: Limits) -> Redispatch | None:
    """The cheapest outcome within the limits, or None if nothing secures the session."""
    session = moves.session
    found = _sparing(moves, limits, np.zeros(len(moves.start_mw)), moves.most_mw)
    if found is None or not len(session.contract_mw):
        return found
    curtailed_mw = found.outcome_mw[moves.curtailed]
    was_cut = moves.used_mw(Remedy.CUT, found.outcome_mw) > DUST_MW
    unserved_mw = curtailed_mw + session.stranded_mw
    if not was_cut and unserved_mw.sum() <= DUST_MW:
        return found

    moves = Moves(session, replacing=True)
    least_mw, most_mw = np.zeros(len(moves.start_mw)), moves.most_mw.copy()
    least_mw[moves.curtailed] = most_mw[moves.curtailed] = curtailed_mw
    most_mw[moves.replaced], most_mw[moves.served] = session.contract_mw - curtailed_mw, 0.0
    if was_cut:
        found = _sparing(moves, limits, least_mw, most_mw) or found
    if unserved_mw.sum() > DUST_MW:
        least_mw[: moves.rows] = found.outcome_mw[: moves.rows] * ~session.book.sell
        most_mw[moves.served] = unserved_mw
        found = _sparing(moves, limits, least_mw, most_mw, serving=True) or found
    return found


def give_way(moves: Moves, limits: Limits) -> Floats:
    """Raise the limits that no dispatch can meet, and return the surpluses that none can remove.

    Such a limit is raised to the market's own flow, if that is higher: a blackout would only
    lessen its overload.
    """
    dispatcher = moves.dispatcher(limits)
    mw = dispatcher.least_overload()
    listed = limits.flow_mw(dispatcher.flow_mw), limits.flow_mw(moves.session.flow_mw)
    over = np.abs(listed[0]) > limits.limit_mw + DUST_MW / 100
    case = (limits.outage[over] >= 0).astype(np.int64)
    np.maximum.at(limits.rating_mw, (case, limits.branch[over]), np.abs(listed).max(axis=0)[over])
    network = limits.network
    change_mw = np.bincount(network.island, dispatcher.injection_mw(mw), network.island_count)
    return moves.session.imbalance_mw + change_mw


def _sparing(
    moves: Moves, limits: Limits, least_mw: Floats, most_mw: Floats, *, serving: bool = False
) -> Redispatch | None:
    """Use each remedy by the fewest MW, the gravest first, and then find the cheapest outcome."""
    found, budgets = None, list[Budget]()
    lower_mw, upper_mw = moves.lever_bounds(least_mw, most_mw)
    usable = set(moves.remedy[upper_mw > lower_mw].tolist()) - {Remedy.MOVE}
    open_ones = [remedy for remedy in reversed(Remedy) if remedy in usable]
    if not serving:
        plain = _without(moves, open_ones, least_mw, most_mw)
        if (choice := _cheapest(moves, limits, *plain)) or not open_ones:
            return _shared(moves, choice)
    for remedy in open_ones:
        dispatcher = moves.dispatcher(limits, fewest=remedy, budgets=budgets)
        commitment = Commitment(moves, dispatcher, least_mw, most_mw)
        # Should the search find nothing, the last outcome's on/off choices are still secure.
        found = commitment.choose() or (found and (commitment.like(found.outcome_mw) or found))
        if found is None:
            return None
        if abs(used_mw := moves.used_mw(remedy, found.outcome_mw)) > DUST_MW / 100 or (
            serving and remedy is Remedy.CURTAIL
        ):
            budgets.append(Budget(moves.weight(remedy), used_mw))
        else:
            least_mw, most_mw = _without(moves, [remedy], least_mw, most_mw)
    return _shared(moves, _cheapest(moves, limits, least_mw, most_mw, budgets, found))


def _without(
    moves: Moves, remedies: Sequence[Remedy], least_mw: Floats, most_mw: Floats
) -> tuple[Floats, Floats]:
    """Narrower bounds on the outcome, which rule out these remedies."""
    if Remedy.BEND in remedies:
        least_mw, most_mw = np.maximum(least_mw, moves.low_mw), np.minimum(most_mw, moves.high_mw)
    if Remedy.CUT in remedies:
        least_mw = np.where(moves.at_cap, np.maximum(least_mw, moves.start_mw), least_mw)
    most_mw = most_mw.copy()
    for remedy, part in ((Remedy.REPLACE, moves.replaced), (Remedy.CURTAIL, moves.curtailed)):
        if remedy in remedies:
            most_mw[part] = least_mw[part]
    return least_mw, most_mw


def _cheapest(
    moves: Moves,
    limits: Limits,
    least_mw: Floats,
    most_mw: Floats,
    budgets: Sequence[Budget] = (),
    known: Choice | None = None,
) -> Choice | None:
    """`known` is a secure outcome within the bounds and the budgets."""

    def commitment(weighed: bool) -> Commitment:
        dispatcher = moves.dispatcher(limits, budgets=budgets, weighed=weighed)
        return Commitment(moves, dispatcher, least_mw, most_mw)

    session, at_bids = moves.session, commitment(False)
    book = session.book
    below_zero = book.indivisible.any() and (book.price[book.sell] < 0).any()
    if session.nodal and session.rules.pays_uplift and below_zero:
        weighed = commitment(True).choose()
        choice = weighed and at_bids.like(weighed.outcome_mw)
    else:
        choice = at_bids.choose()
    if choice is None and known is not None:
        return at_bids.like(known.outcome_mw) or known._replace(gap=0.0)
    return choice


def _shared(moves: Moves, choice: Choice | None) -> Redispatch | None:
    if choice is None:
        return None
    return Redispatch(
        moves, moves.shared(choice.outcome_mw, choice.least_mw, choice.most_mw), choice
    )
