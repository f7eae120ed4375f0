"""What no team may bring about, checked on a run's tables alone."""

from collections import defaultdict

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from support.sharp_team import CAP, FLOOR

_TABLES = ("ledger", "bids", "contracts", "bus_prices", "btm", "notices")
_BUSES = np.eye(5)


def violations(scenario, results):
    """A sentence for each promise that the run breaks. `tied` lists the units with conditions."""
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
    cut_mw, ranges = _ranges(scenario, bids, by_iso)
    short_mw = cut_mw + sum(row["curtailed_mw"] - row["replaced_mw"] for row in contracts)
    if short_mw > 1e-4 and _fits(scenario, summary["session"], bids, ranges, contracts, by_iso):
        yield f"{short_mw:g} MW are cut though a secure dispatch could serve them"


def _size_mw(row):
    return row["mw"] - row["trimmed_mw"]


def _ranges(scenario, bids, by_iso):
    """The MW cut at the cap, and the least and most MW of each row in a dispatch that cuts none.

    The ISO may break conditions and the pool may not. Under redispatch, the ISO gives no buyer more
    than the pool did. And no buyer gives way to curtailed load.
    """
    is_bounded = by_iso and scenario["rules"]["congestion"] == "redispatch"
    wanted_mw = [row["accepted_mw"] if is_bounded else _size_mw(row) for row in bids]
    at_cap = [row["side"] == "buy" and row["price"] == CAP for row in bids]
    cut_mw = np.dot(at_cap, np.subtract(wanted_mw, [row["final_mw"] for row in bids]))
    ranges = []
    for row, mw, is_at_cap in zip(bids, wanted_mw, at_cap, strict=True):
        final_mw = row["final_mw"]
        if is_at_cap:
            ranges.append((mw, mw))
        elif row["side"] == "buy":
            ranges.append((final_mw * (cut_mw < 1e-4), mw if by_iso else final_mw))
        elif not by_iso and (row["block"] or row["asset"] in scenario["tied"]):
            ranges.append((final_mw, final_mw))
        else:
            ranges.append((0, _size_mw(row)))
    return cut_mw, ranges


def _fits(scenario, session, bids, ranges, contracts, by_iso):
    """Whether a programme in bus angles can serve all contracts' load too, within the limits."""
    at = {asset["id"]: _BUSES[asset["bus"]] for asset in scenario["units"] + scenario["loads"]}
    out = {shock["branch"] for shock in scenario["shocks"] if session in shock["sessions"]}
    lines = [one for n, one in enumerate(scenario["grid"]["branches"], 1) if n not in out]
    ends = [_BUSES[one["from_bus"]] - _BUSES[one["to_bus"]] for one in lines]
    incidence = np.reshape(ends, (len(lines), len(_BUSES)))
    flow = incidence / np.reshape([one["reactance_pu"] for one in lines], (-1, 1))
    island = connected_components(incidence.T @ incidence != 0)[1]

    # The variables are the share taken of each row and of each contract, and then the angles.
    columns, bounds, taken_mw = [], [], np.zeros(len(_BUSES))
    for row, range_mw in zip(bids, ranges, strict=True):
        columns.append(at[row["asset"]] * _size_mw(row) * (1 if row["side"] == "sell" else -1))
        bounds.append(np.divide(range_mw, max(_size_mw(row), 1e-9)))
    for row in contracts:
        columns.append(at[row["seller"]] * row["mw"])
        bounds.append((not by_iso, island @ at[row["seller"]] == island @ at[row["buyer"]]))
        taken_mw += at[row["buyer"]] * row["mw"]
    lower, upper = np.array(bounds + [(-np.inf, np.inf)] * len(_BUSES), dtype=float).T
    rows = [LinearConstraint(np.column_stack([*columns, -incidence.T @ flow]), taken_mw, taken_mw)]
    if lines:
        limit_mw = np.array([one["limit_mw"] or np.inf for one in lines])
        flows = np.pad(flow, ((0, 0), (len(columns), 0)))
        rows.append(LinearConstraint(flows, -limit_mw, limit_mw))
    whole, first, share = np.zeros(len(lower)), {}, np.eye(len(lower))
    for n, row in enumerate(bids):
        whole[n] = row["indivisible"] and lower[n] < upper[n]
        leader = first.setdefault(row["asset"], n)
        if leader != n and whole[leader] and not row["block"]:
            rows.append(LinearConstraint(share[n] - share[leader], ub=0))
    return milp(0 * whole, constraints=rows, integrality=whole, bounds=Bounds(lower, upper)).success


def _losses(scenario, results):
    """Rivals bid their cost. The rules let two kinds lose, and they are left out.

    One is kept running by the last round. The other is held on under nodal prices without uplift.
    """
    rules, profits = scenario["rules"], defaultdict(float)
    if rules.get("design") == "bilateral":
        return  # nobody bids in the auction
    for row in results.table("profits"):
        profits[row["participant"], row["round"]] += row["profit"]
    has_no_uplift = (rules["congestion"], rules["gap_fillers"]) == ("nodal", "set_price")
    for rival in (one for one in scenario["units"] if "owner" not in one):
        is_tied = rival["id"] in scenario["tied"]
        if has_no_uplift and (rival["min_mw"] or is_tied):
            continue
        for number in range(1, 2 if is_tied else scenario["rounds"] + 1):
            if (profit := profits[rival["id"], number]) < -0.03:
                yield f"{rival['id']} bids its cost and loses {-profit:.2f} in round {number}"
