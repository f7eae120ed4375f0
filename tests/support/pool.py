"""Small markets without a grid, played through `simulate` with bids given in advance."""

from gridhall import simulate


def unit(name, max_mw=100, cost=0, **fields):
    cost = cost if isinstance(cost, dict) else {"linear": cost}
    return {"id": name, "max_mw": max_mw, "cost": cost, **fields}


def steps(*pairs, whole=False):
    """A bid of (MW, price) steps. `whole` makes the first one indivisible."""
    listed = [{"mw": mw, "price": price} for mw, price in pairs]
    if whole:
        listed[0]["indivisible"] = True
    return {"steps": listed}


def line(alpha, beta, max_mw, min_mw=0):
    return {"line": {"alpha": alpha, "beta": beta, "min_mw": min_mw, "max_mw": max_mw}}


def sending(asset, bids):
    """A bot that sends one bid in every session, or a list's bids in turn. None sends nothing."""

    def bot(view):
        first = (view.round - 1) * len(view.sessions)
        listed = bids[first:] if isinstance(bids, list) else [bids] * len(view.sessions)
        pairs = zip(view.sessions, listed, strict=False)
        return [{"asset": asset, "session": s, **bid} for s, bid in pairs if bid is not None]

    return bot


def play(bids, demand_mw, *, units=None, **scenario):
    """Assets named L… are loads of `demand_mw`. By default the others are 1,000 MW units."""
    loads = [name for name in bids if name.startswith("L")] or ["L"]
    document = {
        "sessions": len(demand_mw) if isinstance(demand_mw, list) else 1,
        "units": units or [unit(name, 1000) for name in bids if name not in loads],
        "loads": [{"id": name, "mw": demand_mw} for name in loads],
        **scenario,
    }
    return simulate(document, bots={name: sending(name, bid) for name, bid in bids.items()})


def column(results, table, name, **where):
    rows = results.table(table)
    return [row[name] for row in rows if all(row[key] == value for key, value in where.items())]


def output_mw(results):
    """Each unit's final output in a run of one session, leaving out those that stand still."""
    return {r["asset"]: r["final_mw"] for r in results.table("dispatch") if r["final_mw"] > 0}


def money(results, kind):
    """Each account's total of one kind."""
    totals = {}
    for row in results.table("ledger"):
        if row["kind"] == kind:
            totals[row["account"]] = round(totals.get(row["account"], 0) + row["amount"], 2)
    return totals


def two_buses(limit_mw):
    return {"branches": [{"from_bus": 1, "to_bus": 2, "reactance_pu": 0.1, "limit_mw": limit_mw}]}
