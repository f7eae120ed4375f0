"""The DC power flow model: one sparse factorisation, used for every flow and PTDF row."""

from contextlib import suppress
from typing import TYPE_CHECKING, get_args

import numpy as np

from gridhall.columns import Floats, Ints
from gridhall.errors import Fault, InputError
from gridhall.grid.case import DcModel, Grid

if TYPE_CHECKING:
    from scipy import sparse
    from scipy.sparse.linalg import SuperLU


class Network:
    """A factorised grid. Each island has its own reference bus, which takes its imbalance."""

    def __init__(self, grid: Grid, dc_model: DcModel = "matpower") -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        self.grid = grid
        self.limit_mw = np.where(grid.in_service, grid.limit_mw, np.inf)
        buses, branches = len(grid.bus), len(grid.from_row)
        live = grid.in_service
        links = sparse.coo_array(
            (np.ones(live.sum()), (grid.from_row[live], grid.to_row[live])), shape=(buses, buses)
        )
        count, island = connected_components(links, directed=False)
        self.island_count = int(count)
        self.island: Ints = island.astype(np.int64)
        preferred = np.argsort(~grid.is_reference, kind="stable")
        self.reference: Ints = preferred[np.unique(island[preferred], return_index=True)[1]]
        self._free = np.setdiff1d(np.arange(buses), self.reference)

        susceptance = _susceptance(grid, dc_model)
        ends = (np.tile(np.arange(branches), 2), np.concatenate([grid.from_row, grid.to_row]))
        incidence = sparse.csr_array((np.repeat([1.0, -1.0], branches), ends), (branches, buses))
        weighted = sparse.csr_array(
            (np.concatenate([susceptance, -susceptance]), ends), (branches, buses)
        )
        self._angle_to_flow = weighted[:, self._free]
        self._factor = _factorise((incidence[:, self._free].T @ self._angle_to_flow).tocsc())
        shift = np.radians(grid.shift_deg) if dc_model == "matpower" else np.zeros(branches)
        self._shift_flow_mw = -susceptance * shift * grid.base_mva
        self._fixed_mw = grid.transfer_mw - incidence.T @ self._shift_flow_mw

    def flow_mw(self, injection_mw: Floats) -> Floats:
        """Branch flows for bus injections (last axis), with phase shifts and DC lines added."""
        return self.flow_change_mw(injection_mw + self._fixed_mw) + self._shift_flow_mw

    def flow_change_mw(self, injection_mw: Floats) -> Floats:
        """The part of the flows that these injections cause: PTDF × injection."""
        angles = self._factor.solve(np.asarray(injection_mw[..., self._free].T))
        return np.asarray((self._angle_to_flow @ angles).T)

    def ptdf_rows(self, branches: Ints) -> Floats:
        """MW on each of `branches` per MW injected at each bus and taken at its reference."""
        rows = np.zeros((len(branches), len(self.island)))
        if len(branches):
            rows[:, self._free] = self._factor.solve(self._angle_to_flow[branches].toarray().T).T
        return rows

    def imbalance_mw(self, injection_mw: Floats) -> Floats:
        """Each island's surplus in one period, DC lines included."""
        total = injection_mw + self.grid.transfer_mw
        return np.bincount(self.island, total, self.island_count).astype(np.float64)

    def island_name(self, island: int | np.integer) -> str:
        size = np.count_nonzero(self.island == island)
        bus = self.grid.bus[self.reference[island]]
        return f"the island of bus {bus} ({size} {'bus' if size == 1 else 'buses'})"


def _factorise(matrix: "sparse.csc_array[np.float64]") -> "SuperLU[np.float64]":
    """The LU factors, once they have balanced a trial injection."""
    from scipy.sparse.linalg import splu

    trial = np.cos(np.arange(matrix.shape[0]))
    with suppress(RuntimeError):
        factor = splu(matrix)
        if np.all(np.abs(matrix @ factor.solve(trial) - trial) < 1e-5):
            return factor
    raise InputError(
        "the grid has no power flow, because its reactances cancel or differ too much in size. "
        "Check the negative ones and the smallest."
    )


def _susceptance(grid: Grid, dc_model: DcModel) -> Floats:
    if dc_model not in get_args(DcModel):
        models = ", ".join(get_args(DcModel))
        raise InputError(f"there is no DC model called {dc_model!r}. Choose one of {models}.")
    shorted = np.flatnonzero(grid.in_service & (np.abs(grid.reactance_pu * grid.tap) < 1e-100))
    if len(shorted):
        cure = "its reactance is zero. Give it a small one, such as 0.0001, or merge its buses."
        raise InputError([Fault(cure, grid.branch_name(row)) for row in shorted.tolist()])
    x = np.where(grid.in_service, grid.reactance_pu, 1.0)
    if dc_model == "matpower":
        susceptance = 1 / (x * grid.tap)
    elif dc_model == "reactance":
        susceptance = 1 / x
    else:
        susceptance = x / (grid.resistance_pu**2 + x**2)
    return np.where(grid.in_service, susceptance, 0.0)
