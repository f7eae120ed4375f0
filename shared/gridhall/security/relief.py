"""Everything that the ISO does in one session that is not secure as traded."""

from dataclasses import dataclass, field, replace

import numpy as np

from gridhall.columns import DUST_MW, Floats
from gridhall.grid.dispatch import Prices
from gridhall.grid.limits import Limits
from gridhall.market.results import BindingLines
from gridhall.market.rules import Rules
from gridhall.security.allocation import flow_shares, line_costs, line_weights
from gridhall.security.prices import read_prices
from gridhall.security.redispatch import give_way, redispatch
from gridhall.security.session import Moves, Session

_AT_LIMIT_MW = 1e-5


@dataclass
class Relief:
    """What changed in the session, and who pays for it. Money is per hour."""

    final_mw: Floats
    payment: Floats
    curtailed_mw: Floats
    contract_cost: Floats
    pool_cost: float = 0.0
    uniform_cost: float = 0.0
    secure: bool = False
    prices: Prices | None = None
    lines: BindingLines = field(default_factory=BindingLines.empty)
    notes: list[str] = field(default_factory=list)


def relieve(number: int, session: Session, limits: Limits, rules: Rules) -> Relief:
    """Secure session `number`, and then price it or share out the cost."""
    moves = Moves(session)
    found = redispatch(moves, limits)
    secure = found is not None
    notes = []
    if found is None:
        surplus_mw = give_way(moves, limits)
        notes = _insecurity_notes(limits, surplus_mw)
        moves = Moves(replace(session, imbalance_mw=session.imbalance_mw - surplus_mw))
        found = redispatch(moves, limits)
    if found is None:
        none = np.zeros(len(session.contract_mw))
        notes = notes or ["Insecure: no choice of indivisible steps was found that fits the grid."]
        return Relief(session.accepted_mw, 0 * session.accepted_mw, none, none, notes=notes)

    choice = found.choice
    outcome_mw = moves.shared(choice.outcome_mw, choice.least_mw, choice.most_mw)
    final_mw, curtailed_mw = outcome_mw[: moves.rows], outcome_mw[moves.rows :]
    notes += _notes(moves, outcome_mw, choice.gap)
    payment = 0 * final_mw if session.nodal else session.payment(final_mw)
    relief = Relief(final_mw, payment, curtailed_mw, 0 * curtailed_mw, secure=secure, notes=notes)

    change_mw = found.dispatcher.injection_mw(moves.settings(outcome_mw))
    flow_mw = session.flow_mw + limits.network.flow_change_mw(change_mw)
    full = np.flatnonzero(np.abs(flow_mw) >= limits.rating_mw[0] - _AT_LIMIT_MW)
    limits.add(full, np.full(len(full), -1))
    relief.prices = read_prices(moves, found, outcome_mw)
    shadow, listed_mw = relief.prices.shadow, limits.flow_mw(flow_mw)
    binds = np.abs(listed_mw) >= limits.limit_mw - _AT_LIMIT_MW
    rows = np.flatnonzero(binds | (shadow * listed_mw > 1e-4))
    binding = limits.only(rows)
    relief.lines = _lines(number, binding, listed_mw[rows], np.abs(shadow[rows]))
    if not session.nodal:
        marginal, incremental = line_costs(moves, binding, outcome_mw)
        relief.lines = relief.lines.replace(marginal_cost=marginal, incremental_cost=incremental)
        _allocate(relief, number, session, limits, rules)
    relief.lines = relief.lines.take(np.lexsort((relief.lines.outage, relief.lines.branch)))
    return relief


def _allocate(relief: Relief, number: int, session: Session, limits: Limits, rules: Rules) -> None:
    total, lines = float(relief.payment.sum()), relief.lines
    weight = line_weights(lines.marginal_cost, lines.incremental_cost)
    if total and not weight.any():
        lines, weight = _with_overloads(number, session, limits, lines)
    if weight.any():
        relief.lines = lines = lines.replace(security_cost=total * weight / weight.sum())
    if rules.security_cost == "uniform" or not weight.any():
        relief.uniform_cost = total
        return
    paying = limits.only(limits.rows_of(lines.branch, lines.outage))
    credit = rules.counterflow == "credit"
    shares = flow_shares(session, paying, lines.direction, credit)
    cost = (lines.security_cost[:, None] * shares).sum(axis=0)
    relief.contract_cost, relief.pool_cost = cost[:-1], float(cost[-1])


def _with_overloads(
    number: int, session: Session, limits: Limits, binding: BindingLines
) -> tuple[BindingLines, Floats]:
    """The market dispatch's overloads, weighted by size, and then the other binding lines."""
    over = limits.overloads(session.flow_mw)
    limits.add(over.branch, over.outage)
    rows = limits.rows_of(over.branch, over.outage)
    binding_rows = limits.rows_of(binding.branch, binding.outage)
    shadow = np.zeros(len(limits))
    shadow[binding_rows] = binding.shadow_price
    lines = _lines(number, limits.only(rows), over.flow_mw, shadow[rows])
    others = binding.take(~np.isin(binding_rows, rows))
    weight = np.concatenate([over.excess_mw, np.zeros(len(others))])
    return BindingLines.concat([lines, others]), weight


def _lines(number: int, limits: Limits, flow_mw: Floats, shadow: Floats) -> BindingLines:
    none = np.zeros(len(limits))
    return BindingLines(
        session=np.full(len(limits), number),
        branch=limits.branch,
        outage=limits.outage,
        direction=np.where(flow_mw < 0, -1, 1),
        shadow_price=shadow,
        marginal_cost=none,
        incremental_cost=none,
        security_cost=none,
    )


def _notes(moves: Moves, outcome_mw: Floats, gap: float) -> list[str]:
    change_mw = outcome_mw - moves.start_mw
    amounts = {
        "{:,.2f} MW of demand at the price cap was cut.": -change_mw[moves.at_cap].sum(),
        "{:,.2f} MW under blocks or conditions had to move.": np.abs(change_mw[moves.held]).sum(),
        "{:,.2f} MW of contracts was curtailed.": change_mw[moves.is_contract].sum(),
        "On/off choices were rounded: the best may cost up to {:,.2f} per hour less.": gap,
    }
    return [text.format(amount) for text, amount in amounts.items() if amount > DUST_MW]


def _insecurity_notes(limits: Limits, surplus_mw: Floats) -> list[str]:
    network = limits.network
    notes = [
        f"Insecure: {network.island_name(island)} is left "
        f"{abs(surplus):,.2f} MW {'over' if surplus > 0 else 'short'}."
        for island, surplus in enumerate(surplus_mw.tolist())
        if abs(surplus) > DUST_MW
    ]
    if len(raised := np.flatnonzero((limits.rating_mw > network.limit_mw).any(axis=0))):
        names = ", ".join(network.grid.branch_name(row) for row in raised[:5].tolist())
        more = f" and {len(raised) - 5} more" if len(raised) > 5 else ""
        notes.append(f"Insecure: no dispatch or curtailment relieves {names}{more}.")
    return notes
