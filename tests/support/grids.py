"""Seeded random grids as PYPOWER cases, and the same grids as Gridhall reads them."""

import warnings

import numpy as np

from gridhall.grid.case import Case, Generators, Grid


def pypower(function, case):
    """Run one of PYPOWER's solvers quietly, to a tight tolerance."""
    from pypower import api

    tight = {f"PDIPM_{name}TOL": 1e-9 for name in ("FEAS", "GRAD", "COMP", "COST")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        options = api.ppoption(VERBOSE=0, OUT_ALL=0, OPF_IGNORE_ANG_LIM=True, **tight)
        result = getattr(api, function)(case, options)
    return result[0] if isinstance(result, tuple) else result


def random_ends(rng, buses, extra):
    """A random tree, some more branches, and one in parallel."""
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, buses)]
    ends += [tuple(rng.choice(buses, 2, replace=False).tolist()) for _ in range(extra)]
    return np.array([*ends, ends[0][::-1]])


def random_ppc(seed, costs="linear", *, plain=False):
    """A congested case. Unless `plain`: shifters, shunts, minimums and rows out of service."""
    rng = np.random.default_rng(seed)
    buses, units = int(rng.integers(6, 25)), int(rng.integers(4, 9))
    number = rng.choice(np.arange(1, 200), buses, replace=False)
    bus = np.zeros((buses, 13))
    bus[:, [0, 1, 6, 7, 9, 10, 11, 12]] = [0, 1, 1, 1, 230, 1, 1.1, 0.9]
    bus[:, 0], bus[:, 2] = number, rng.uniform(1 if plain else -5, 60, buses)

    gen = np.zeros((units, 21))
    at = rng.integers(buses, size=units)
    bus[at, 1] = 2
    bus[at[0], 1] = 3
    gen[:, 0], gen[:, 5:8] = number[at], [1, 100, 1]
    gen[:, 8] = bus[:, 2].sum() / units * rng.uniform(2, 3, units)

    ends = random_ends(rng, buses, buses // 2 + 1)
    branch = np.zeros((len(ends), 13))
    branch[:, :2], branch[:, 10:] = number[ends], [1, -360, 360]
    branch[:, 2], branch[:, 3] = rng.uniform(0, 0.03, len(ends)), rng.uniform(0.05, 0.4, len(ends))
    branch[:, 8] = np.where(rng.random(len(ends)) < 0.3, rng.uniform(0.9, 1.1, len(ends)), 0)
    if not plain:
        bus[:, 4] = np.where(rng.random(buses) < 0.2, rng.uniform(0, 3, buses), 0)
        branch[-2, 9], branch[-3, 10], branch[-1, 3] = rng.uniform(-5, 5), 0, -0.9
        gen[:, 9], gen[-1, 7] = gen[:, 8] * rng.uniform(0, 0.1, units), 0
    gen[:, 1] = (bus[:, 2] + bus[:, 4]).sum() / gen[:, 7].sum()

    gencost = np.zeros((units, 12))
    gencost[:, [0, 3]] = [2, 3]
    gencost[:, 5], gencost[:, 6] = rng.uniform(10, 60, units), rng.uniform(0, 100, units)
    if costs in ("quadratic", "mixed"):
        gencost[:, 4] = rng.uniform(0.005, 0.1, units)
    if costs == "mixed":
        gencost[::2, 4] = 0
    if costs == "piecewise":
        mw = gen[:, [8]] * [0, 0.3, 0.7, 1]
        slopes = np.sort(rng.uniform(10, 60, (units, 4)))
        gencost[:, [0, 3]], gencost[:, 4::2] = [1, 4], mw
        gencost[:, 5::2] = 50 + np.cumsum(slopes * np.diff(mw, prepend=0), axis=1)

    ppc = {"version": "2", "baseMVA": 100.0, "bus": bus, "gen": gen}
    ppc |= {"branch": branch, "gencost": gencost}
    even_mw = np.abs(pypower("rundcpf", ppc)["branch"][:, 13])
    branch[:, 5] = np.where(rng.random(len(ends)) < 0.7, even_mw * 1.15 + 3, 0)
    return ppc


def case_of(ppc):
    bus, gen, branch, cost = (ppc[name] for name in ("bus", "gen", "branch", "gencost"))
    rows = np.vectorize({number: row for row, number in enumerate(bus[:, 0])}.get)
    grid = Grid(
        base_mva=ppc["baseMVA"],
        bus=bus[:, 0].astype(int),
        is_reference=bus[:, 1] == 3,
        transfer_mw=np.zeros(len(bus)),
        from_row=rows(branch[:, 0]),
        to_row=rows(branch[:, 1]),
        resistance_pu=branch[:, 2],
        reactance_pu=branch[:, 3],
        tap=np.where(branch[:, 8] == 0, 1, branch[:, 8]),
        shift_deg=branch[:, 9],
        limit_mw=np.where(branch[:, 5] == 0, np.inf, branch[:, 5]),
        in_service=branch[:, 10] > 0,
    )
    polynomial = cost[:, 0] == 2
    generators = Generators(
        bus_row=rows(gen[:, 0]),
        output_mw=gen[:, 1],
        min_mw=gen[:, 9],
        max_mw=gen[:, 8],
        in_service=gen[:, 7] > 0,
        has_costs=True,
        fixed=cost[:, 6] * polynomial,
        linear=cost[:, 5] * polynomial,
        quadratic=cost[:, 4] * polynomial,
        points={row: cost[row, 4:].reshape(-1, 2) for row in np.flatnonzero(~polynomial).tolist()},
        start_up_cost=cost[:, 1],
        shut_down_cost=cost[:, 2],
        unusable_costs={},
    )
    return Case("random", grid, bus[:, 2], bus[:, 4], generators)


def small_ppc(load_mw, units, branches):
    """Loads by bus from 1, units as (bus, min, max, price) and branches as (from, to, limit)."""
    bus = [[at, 3 if at == 1 else 1, mw, *[0] * 10] for at, mw in enumerate(load_mw, 1)]
    gen = [[at, 0, 0, 0, 0, 1, 100, 1, most, least] for at, least, most, _ in units]
    gencost = [[2, 0, 0, 3, 0, price, 0] for *_, price in units]
    branch = [[one, other, 0, 0.1, 0, limit, 0, 0, 0, 0, 1] for one, other, limit in branches]
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost}
    return {"baseMVA": 100.0} | {name: np.array(rows, float) for name, rows in tables.items()}


def write_case(ppc, path):
    lines = ["function mpc = sample", "mpc.version = '2';", f"mpc.baseMVA = {ppc['baseMVA']};"]
    for name in ("bus", "gen", "branch", "gencost"):
        rows = [" ".join(map(repr, row)) + ";" for row in ppc[name].tolist()]
        lines += [f"mpc.{name} = [", *rows, "];"]
    path.write_text("\n".join(lines) + "\n")
    return path
