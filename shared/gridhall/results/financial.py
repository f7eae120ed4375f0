"""Tables of money. Each amount is for the whole session, whatever its length."""

import numpy as np

from gridhall.market.results import KINDS
from gridhall.results.energy import curtailed_mw, emissions_t
from gridhall.results.frame import Frame, Table
from gridhall.settlement.ledger import differences, profit_cents


def contracts(frame: Frame) -> Table:
    deals, secured = frame.result.deals, frame.result.secured.deals
    return frame.table(
        deals.session,
        contract=deals.contract,
        **frame.parties(deals.seller, deals.buyer),
        mw=deals.mw,
        curtailed_mw=secured.curtailed_mw,
        price=deals.price,
        penalty=deals.penalty,
        security_cost=secured.security_cost * frame.market.hours,
        agreed_mw=deals.agreed_mw,
        replaced_mw=secured.replaced_mw,
        replacement_cost=secured.replacement * frame.market.hours,
        financial_mw=deals.financial_mw,
        difference=differences(frame.round, deals, frame.result.pool, frame.result.secured),
    )


def ledger(frame: Frame) -> Table:
    settlement = frame.result.settlement
    cents = np.concatenate([settlement.ledger, settlement.government()[:, None]], axis=1)
    session, account, kind = entries = np.nonzero(cents)
    return frame.table(
        session,
        account=frame.accounts[account],
        kind=np.array(KINDS, dtype=object)[kind],
        amount=cents[entries] / 100,
    )


def profits(frame: Frame) -> Table:
    settlement = frame.result.settlement
    session, member = frame.cells(len(frame.market.participants))
    return frame.table(
        session,
        participant=frame.accounts[member],
        received=settlement.ledger[:, :-1].sum(axis=2) / 100,
        production_cost=settlement.production_cost / 100,
        energy_value=settlement.energy_value / 100,
        profit=profit_cents(settlement) / 100,
        emissions_t=frame.by_owner(emissions_t(frame)),
        curtailed_wind_sun_mwh=frame.by_owner(curtailed_mw(frame)) * frame.market.hours,
    )


def security_shares(frame: Frame) -> Table:
    settlement = frame.result.settlement
    paid = -settlement.ledger[:, :, KINDS.index("security_cost")]
    session, account = cells = np.nonzero((paid != 0) | (settlement.uniform_share != 0))
    return frame.table(
        session,
        account=frame.accounts[account],
        paid=paid[cells] / 100,
        uniform=settlement.uniform_share[cells] / 100,
    )


def binding_lines(frame: Frame) -> Table:
    lines, hours = frame.result.secured.lines, frame.market.hours
    return frame.table(
        lines.session,
        **frame.branch(lines.branch),
        outage=lines.outage + 1,
        direction=lines.direction,
        shadow_price=lines.shadow_price,
        marginal_cost=lines.marginal_cost * hours,
        incremental_cost=lines.incremental_cost * hours,
        security_cost=lines.security_cost * hours,
    )
