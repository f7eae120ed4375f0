"""Quantities: first come, first served, at given prices.

The method is from Ruiz Monroy, Kita, Tanaka and Hasegawa, "Market Model Considering Bilateral
Transactions in the Deregulated Electricity Market". Matrices are [load, unit].
"""

import numpy as np

from gridhall.columns import Bools, Floats, Ints

# Demand or capacity below this is what rounding left over.
CRUMB_MW = 1e-9


def allocate(
    price: Floats,
    demand_mw: Floats,
    capacity_mw: Floats,
    random: "np.random.Generator",
    served_last: Bools | None = None,
) -> Floats:
    """The transaction matrix. A pair whose price is infinite cannot trade.

    A unit picked at random goes through the loads from its highest price down, and sells to each
    whose cheapest unit with capacity left is itself. That repeats until demand is met or nothing
    is left to sell. Ties follow an order drawn once for the matrix.

    >>> price = np.array([[10.0, 13], [11, 15], [14, 12]])
    >>> allocate(price, np.array([3.0, 4, 8]), np.array([5.0, 10]), np.random.default_rng(1))
    array([[1., 2.],
           [4., 0.],
           [0., 8.]])
    """
    btm_mw = np.zeros(price.shape)
    wanting = demand_mw > CRUMB_MW
    for group in [wanting] if served_last is None else [~served_last, served_last]:
        left_mw = capacity_mw - btm_mw.sum(axis=0)
        loads = random.permutation(np.flatnonzero(wanting & group))
        units = random.permutation(np.flatnonzero(left_mw > CRUMB_MW))
        if len(loads) and len(units):
            shuffled = price.take(loads, axis=0).take(units, axis=1)
            load, unit, mw = _serve(shuffled, demand_mw[loads], left_mw[units], random)
            btm_mw[loads[load], units[unit]] = mw
    return btm_mw


def _serve(
    price: Floats, demand_mw: Floats, capacity_mw: Floats, random: "np.random.Generator"
) -> tuple[list[int], list[int], list[float]]:
    """The load, unit and MW of each sale. A unit that sells out is struck from `price`.

    Each load queues at its cheapest unit. Picking a unit without a queue would change nothing,
    so the pick is among those that have one. Each turn serves a load or sells a unit out.
    """
    wanted, left = demand_mw.tolist(), capacity_mw.tolist()
    barred = not np.isfinite(price).all()
    picks = iter(random.random(len(wanted) + len(left)).tolist())
    queues: dict[int, list[int]] = {}
    buyers, sellers, sizes = [], [], []

    def queue(loads: Ints) -> None:
        cheapest = price.take(loads, axis=0).argmin(axis=1)
        if barred:
            reached = np.isfinite(price[loads, cheapest])
            loads, cheapest = loads[reached], cheapest[reached]
        for load, unit in zip(loads.tolist(), cheapest.tolist(), strict=True):
            if unit in queues:
                queues[unit].append(load)
            else:
                queues[unit] = [load]

    queue(np.arange(len(wanted)))
    selling = len(left)
    while queues and selling:
        unit = list(queues)[int(next(picks) * len(queues))]
        waiting = np.array(queues.pop(unit))
        if len(waiting) > 1:
            waiting = waiting[(-price[:, unit][waiting]).argsort(kind="stable")]
        for place, load in enumerate(waiting.tolist()):
            mw = min(wanted[load], left[unit])
            buyers.append(load)
            sellers.append(unit)
            sizes.append(mw)
            wanted[load] -= mw
            left[unit] -= mw
            if left[unit] <= CRUMB_MW:
                price[:, unit] = np.inf
                selling -= 1
                queue(waiting[place + (wanted[load] <= CRUMB_MW) :])
                break
    return buyers, sellers, sizes
