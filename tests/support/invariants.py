"""What no team may bring about, checked on a run's tables alone."""

from collections import defaultdict

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from support.sharp_team import CAP, FLOOR

_TABLES = ("ledger", "bids", "contracts", "bus_prices", "btm", "notices")


def violations(scenario, results):
    """A sentence for each promise that the run breaks."""
    found, tables = [], defaultdict(lambda: {name: [] for name in _TABLES})
    for name in _TABLES:
        for row in results.table(name):
            tables[row["round"], row["session"]][name].append(row)
    for summary in results.table("sessions"):
        at = summary["round"], summary["session"]
        found += [f"{text} in {at}" for text in _in_session(scenario, summary, **tables[at])]
    return found + list(_losses(scenario, results))


def _in_session(scenario, summary, ledger, bids, contracts, bus_prices, btm, notices):
    if sum(round(100 * row["amount"]) for row in ledger):
        yield "the ledger does not sum to zero"
    if sum(round(100 * row["amount"]) for row in ledger if row["account"] == "transmission") < 0:
        yield "the transmission account pays"
    prices = [row["price"] for row in (summary, *bus_prices) if row["price"] is not None]
    if not all(FLOOR <= p <= CAP for p in prices + [row["price_after_penalties"] for row in btm]):
        yield "a price is out of range"
    if not summary["secure"] or summary["overloads_after"]:
        yield "the grid is insecure"
    by_iso = any(row["kind"] == "security" for row in notices)
    short_mw = sum(
        _wanted_mw(row, by_iso, scenario) - row["final_mw"] for row in bids if _is_at_cap(row)
    )
    short_mw += sum(row["curtailed_mw"] - row["replaced_mw"] for row in contracts)
    if short_mw > 1e-4 and _can_serve_all(scenario, summary["session"], bids, contracts, by_iso):
        yield f"{short_mw:g} MW are cut though a secure dispatch could serve them"


def _size_mw(row):
    return row["mw"] - row["trimmed_mw"]


def _is_at_cap(row):
    return row["side"] == "buy" and row["price"] == CAP


def _wanted_mw(row, by_iso, scenario):
    """Under redispatch, the ISO gives no buyer more than the pool did."""
    is_bounded = by_iso and scenario["rules"]["congestion"] == "redispatch"
    return row["accepted_mw"] if is_bounded else _size_mw(row)


def _can_serve_all(scenario, session, bids, contracts, by_iso):
    """A programme in bus angles. The ISO may replace contracts and break conditions; the pool not."""
    bus = {asset["id"]: asset["bus"] for asset in scenario["units"] + scenario["loads"]}
    out = {shock["branch"] for shock in scenario["shocks"] if session in shock["sessions"]}
    lines = [one for n, one in enumerate(scenario["grid"]["branches"], 1) if n not in out]
    at = np.eye(max(*bus.values(), len(scenario["grid"]["branches"]) + 1) + 1)
    incidence = np.array([at[one["from_bus"]] - at[one["to_bus"]] for one in lines])
    incidence = incidence.reshape(len(lines), len(at))
    flow = incidence / np.array([one["reactance_pu"] for one in lines]).reshape(-1, 1)
    # The variables are the share taken of each row and of each contract, and then the angles.
    columns = [at[bus[r["asset"]]] * _size_mw(r) * (1 if r["side"] == "sell" else -1) for r in bids]
    columns += [at[bus[row["seller"]]] * row["mw"] for row in contracts]
    taken_mw = sum((at[bus[row["buyer"]]] * row["mw"] for row in contracts), 0 * at[0])
    count = len(columns)
    lower = np.append(np.zeros(count), np.full(len(at), -np.inf))
    upper, whole = np.where(lower < 0, np.inf, 1.0), np.zeros(len(lower))
    balance = np.column_stack([*columns, -incidence.T @ flow])
    limit_mw = np.array([one["limit_mw"] or np.inf for one in lines])
    rows = [LinearConstraint(balance, taken_mw, taken_mw)]
    if lines:
        rows.append(LinearConstraint(np.pad(flow, ((0, 0), (count, 0))), -limit_mw, limit_mw))
    lower[len(bids) : count] = not by_iso
    first = {}
    for n, row in enumerate(bids):
        size_mw, whole[n] = max(_size_mw(row), 1e-9), row["indivisible"]
        if _is_at_cap(row):
            lower[n] = min(_wanted_mw(row, by_iso, scenario) / size_mw, 1)
        elif row["side"] == "buy":
            upper[n] = min(
                (_wanted_mw(row, by_iso, scenario) if by_iso else row["final_mw"]) / size_mw, 1
            )
        elif not by_iso and (row["block"] or row["asset"] in scenario["tied"]):
            lower[n] = upper[n] = row["final_mw"] / size_mw
            whole[n] = False
        leader = first.setdefault(row["asset"], n)
        if leader != n and whole[leader] and not row["block"]:
            rows.append(LinearConstraint(np.eye(len(lower))[n] - np.eye(len(lower))[leader], ub=0))
    return milp(0 * whole, constraints=rows, integrality=whole, bounds=Bounds(lower, upper)).success


def _losses(scenario, results):
    """Rivals bid their cost. The rules name two cases in which such a unit can lose."""
    rules, profits = scenario["rules"], defaultdict(float)
    if rules.get("design") == "bilateral":
        return
    for row in results.table("profits"):
        profits[row["participant"], row["round"]] += row["profit"]
    fixed_prices = (rules["congestion"], rules["gap_fillers"]) == ("nodal", "set_price")
    for rival in (one for one in scenario["units"] if "owner" not in one):
        is_tied = rival["id"] in scenario["tied"]
        for number in range(1, scenario["rounds"] + 1):
            if fixed_prices and (rival["min_mw"] or is_tied):
                continue
            if (profit := profits[rival["id"], number]) < -0.03 and not (is_tied and number > 1):
                yield f"{rival['id']} bids its cost and loses {-profit:.2f} in round {number}"
