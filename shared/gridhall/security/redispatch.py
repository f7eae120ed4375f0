"""The cheapest secure dispatch of a session, and the order in which the ISO gives things up.

First it moves the pool's free rows. Then it releases rows held by conditions, then it curtails
contracts. If even that fails, it secures what it can.
"""

from typing import NamedTuple

import numpy as np

from gridhall.columns import DUST_MW, Floats
from gridhall.grid.dispatch import Dispatcher
from gridhall.grid.limits import Limits
from gridhall.security.commitment import Choice, Commitment
from gridhall.security.session import Moves


class Redispatch(NamedTuple):
    """An outcome, with the model that found it."""

    choice: Choice
    dispatcher: Dispatcher


def redispatch(moves: Moves, limits: Limits) -> Redispatch | None:
    """The cheapest outcome within the limits, or None if nothing secures the session."""
    start_mw, held = moves.start_mw, moves.held
    if held.any():
        least_mw = np.where(held | moves.at_cap, start_mw, 0.0)
        most_mw = np.where(held | moves.is_contract, start_mw, moves.most_mw)
        if found := _cheapest(moves, limits, least_mw, most_mw):
            return found
    none_mw = np.zeros(len(start_mw))
    found = _cheapest(moves, limits, none_mw, np.where(moves.is_contract, 0.0, moves.most_mw))
    found = found or _curtail(moves, limits)
    if found and np.any(held & (np.abs(found.choice.outcome_mw - start_mw) > DUST_MW)):
        return _release_least(moves, limits, found.choice.outcome_mw) or found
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


def _cheapest(moves: Moves, limits: Limits, least_mw: Floats, most_mw: Floats) -> Redispatch | None:
    dispatcher = moves.dispatcher(limits)
    choice = Commitment(moves, dispatcher, least_mw, most_mw).choose()
    return Redispatch(choice, dispatcher) if choice else None


def _curtail(moves: Moves, limits: Limits) -> Redispatch | None:
    """Find the fewest contract MW to curtail, and then the cheapest way to curtail no more."""
    if not moves.session.contract_mw.any():
        return None
    bounds = np.zeros(len(moves.most_mw)), moves.most_mw
    fewest = Commitment(moves, moves.dispatcher(limits, spare=moves.is_contract), *bounds).choose()
    if fewest is None:
        return None
    dispatcher = moves.dispatcher(limits, curtailed_mw=fewest.cost)
    commitment = Commitment(moves, dispatcher, *bounds)
    choice = commitment.choose() or commitment.like(fewest.outcome_mw)
    return Redispatch(choice or fewest._replace(gap=0.0), dispatcher)


def _release_least(moves: Moves, limits: Limits, released_mw: Floats) -> Redispatch | None:
    """Serve as much as `released_mw` does, but move held rows by as few MW as that takes."""
    least_mw = np.where(moves.at_cap | moves.is_contract, released_mw, 0.0)
    most_mw = np.where(moves.is_contract, released_mw, moves.most_mw)
    dispatcher = moves.dispatcher(limits, spare=moves.held)
    if (fewest := Commitment(moves, dispatcher, least_mw, most_mw).choose()) is None:
        return None
    held_mw = moves.shared(fewest.outcome_mw, fewest.least_mw, fewest.most_mw)
    bounds = np.where(moves.held, held_mw, least_mw), np.where(moves.held, held_mw, most_mw)
    return _cheapest(moves, limits, *bounds)
