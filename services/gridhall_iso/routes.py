"""The ISO's HTTP route: what a contract would do to the grid."""

import numpy as np
from fastapi import Response
from pydantic import ConfigDict

from gridhall.columns import DUST_MW
from gridhall.errors import InputError
from gridhall.market.live.contracts import Delivery, FlowPreview, LineFlow, delivery_faults
from gridhall_bus.deadlines import times
from gridhall_bus.http.access import Insider, reply
from gridhall_bus.http.bodies import Body, read, takes
from gridhall_bus.http.turns import fair_router, takes_long

router = fair_router(prefix="/v1/iso/experiments/{experiment}", tags=["contracts"])

_MOST_LINES = 200


class FlowQuestion(Delivery):
    """A delivery. A whole offer or proposal will do, since other keys are passed over."""

    model_config = ConfigDict(extra="ignore")


@router.post("/flows", response_model=FlowPreview, openapi_extra=takes(FlowQuestion))
@takes_long
def preview_flows(caller: Insider, body: Body) -> Response:
    """The flow that a delivery would add to each line in the current round, outages included.

    It is (PTDF at the seller − PTDF at the buyer) × MW, which depends on nobody's bids.
    """
    delivery, state, market = read(FlowQuestion, body), caller.state(), caller.market
    if faults := list(delivery_faults(market, delivery)):
        raise InputError(faults)
    rnd, grid = caller.board.round(state.id, state.plan), market.grid
    seller, buyer = (market.bus_row[market.asset_row[a]] for a in (delivery.seller, delivery.buyer))
    per_mw = np.zeros(len(grid.bus))
    np.add.at(per_mw, [seller, buyer], [1, -1])
    change_mw, cut_off = np.zeros((market.sessions, len(grid.limit_mw))), []
    for session, mw in enumerate(np.broadcast_to(delivery.mw, market.sessions)):
        if not market.has_grid:
            break
        network = rnd.network(session)
        if network.island[seller] == network.island[buyer]:
            change_mw[session] = network.flow_change_mw(per_mw * mw)
        else:
            cut_off.append(session + 1)
    size_mw = np.abs(change_mw).max(axis=0)
    lines = [
        LineFlow(
            branch=row + 1,
            from_bus=grid.bus.item(grid.from_row[row]),
            to_bus=grid.bus.item(grid.to_row[row]),
            limit_mw=grid.limit_mw[row] if np.isfinite(grid.limit_mw[row]) else None,
            change_mw=(change_mw[:, row].round(6) + 0.0).tolist(),
        )
        for row in np.argsort(-size_mw, kind="stable")[:_MOST_LINES].tolist()
        if size_mw[row] >= DUST_MW
    ]
    about = times(caller.board, state)
    return reply(FlowPreview(round=state.round, lines=lines, cut_off_sessions=cut_off, **about))
