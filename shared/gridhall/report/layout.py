"""Where to draw each bus, so that distance on the page follows distance in branches.

The start is pivot scaling (Brandes and Pich, "Eigensolver Methods for Progressive Multidimensional
Scaling of Large Data"). Smaller grids are then refined by stress majorisation (Gansner, Koren and
North, "Graph Drawing by Stress Majorization"). Points are complex numbers, x + iy.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gridhall.columns import Floats
from gridhall.grid.case import Grid

if TYPE_CHECKING:
    from scipy import sparse

Points = NDArray[np.complex128]

_PIVOTS = 30
_MOST_REFINED = 600
_REFINEMENTS = 60
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def bus_positions(grid: Grid) -> tuple[Floats, Floats]:
    """x and y within 0 to 1, on one scale, with the long side of the grid along x."""
    from scipy import sparse
    from scipy.sparse.csgraph import dijkstra

    count = len(grid.bus)
    ends = (grid.from_row.astype(np.int32), grid.to_row.astype(np.int32))
    links = sparse.csr_array((np.ones(len(grid.from_row)), ends), shape=(count, count))
    links = (links + links.T).tocsr()
    # Buses with the same neighbours would land on one spot, so each is nudged its own way.
    points = _pivot_scaling(links) + 0.2 * np.exp(1j * _GOLDEN_ANGLE * np.arange(count))
    if count <= _MOST_REFINED:
        points = _majorise(points, _bridged(dijkstra(links, unweighted=True)))
    points = points - points.mean()
    points = points * np.exp(-0.5j * np.angle((points**2).sum()))
    # The first bus goes to the top left, which settles the choice between mirror images.
    x = points.real * (-1 if points[0].real > 0 else 1)
    y = points.imag * (-1 if points[0].imag < 0 else 1)
    span = max(np.ptp(x), np.ptp(y)) or 1.0
    return (x - x.min()) / span, (y - y.min()) / span


def _bridged(hops: Floats) -> Floats:
    """Put islands a little further apart than any two connected buses."""
    connected = np.isfinite(hops)
    return np.where(connected, hops, hops[connected].max() + 1)


def _pivot_scaling(links: "sparse.csr_array[np.float64]") -> Points:
    from scipy.sparse.csgraph import dijkstra

    count = links.shape[0]
    rows, nearest = [], np.full(count, np.inf)
    for _ in range(min(_PIVOTS, count)):
        rows.append(dijkstra(links, unweighted=True, indices=[int(nearest.argmax())])[0])
        nearest = np.minimum(nearest, rows[-1])
    hops = _bridged(np.array(rows))
    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    strength, vectors = np.linalg.eigh(centred @ centred.T)
    plane = centred.T @ (vectors / np.maximum(strength, 1e-9) ** 0.25)[:, ::-1][:, :2]
    plane *= np.where(plane[0] < 0, -1, 1)
    points: Points = plane[:, 0] + 1j * plane[:, -1]
    return points * float(hops.max() / (np.ptp(points.real) or 1.0))


def _majorise(points: Points, hops: Floats) -> Points:
    """Lower Σ (|p_i − p_j| − d_ij)² / d_ij², where d counts branches."""
    inverse = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    laplacian = np.diag((inverse**2).sum(axis=1)) - inverse**2
    solve = np.linalg.inv(laplacian + 1 / len(points))
    for _ in range(_REFINEMENTS):
        pull = inverse / np.maximum(np.abs(points[:, None] - points), 1e-9)
        plane = np.column_stack([points.real, points.imag])
        plane = solve @ (pull.sum(axis=1)[:, None] * plane - pull @ plane)
        points = plane[:, 0] + 1j * plane[:, 1]
    return points
