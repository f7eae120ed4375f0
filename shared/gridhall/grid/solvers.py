"""Solvers for programmes with a few dense rows: HiGHS, kept warm, and PIQP for quadratic costs."""

from typing import NamedTuple

import numpy as np

from gridhall.columns import Bools, Floats, sum_by
from gridhall.errors import NoSolutionError
from gridhall.solver import new_highs, run_highs

# A sensitivity below this is the factorisation's rounding noise.
_NOISE = 1e-11
# A solution may break a bound by this much, which is well below an overload.
_SLACK_MW = 3e-7
# Where PIQP fails, a curve becomes steps that end this far from the best point so far, either way.
_REACH_MW = 1e-6 * 3.0 ** np.arange(30)
_REFINEMENTS = 60


class DenseLp(NamedTuple):
    """Minimise cost·x with lower ≤ x ≤ upper and row_lower ≤ matrix·x ≤ row_upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: Floats
    row_lower: Floats
    row_upper: Floats


class WarmLp:
    """A linear programme that grows and changes. Each solve starts from the last one's basis."""

    def __init__(self) -> None:
        # Coefficients are shares of a MW, so there is nothing to scale.
        self._highs = new_highs(
            presolve="off", simplex_scale_strategy=0, simplex_dual_edge_weight_strategy=1
        )

    def add_columns(self, cost: Floats, lower: Floats, upper: Floats, matrix: Floats) -> None:
        self._highs.addCols(len(cost), cost, lower, upper, *_packed(matrix.T))

    def add_rows(self, lower: Floats, upper: Floats, matrix: Floats) -> None:
        self._highs.addRows(len(lower), lower, upper, *_packed(matrix))

    def set_costs(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), _first(len(cost)), cost)

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._highs.changeColsBounds(len(lower), _first(len(lower)), lower, upper)

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        self._highs.changeRowsBounds(len(lower), _first(len(lower)), lower, upper)

    def solve(self) -> tuple[Floats, Floats] | None:
        """The optimal columns and the rows' duals, or None if there is no feasible point."""
        highs = self._highs
        run_highs(highs)
        if not self._is_settled():
            # A basis can go stale on nearly parallel rows. Start afresh, with every aid on.
            highs.clearSolver()
            highs.setOptionValue("presolve", "on")
            highs.setOptionValue("simplex_scale_strategy", 2)
            run_highs(highs)
            highs.setOptionValue("presolve", "off")
            highs.setOptionValue("simplex_scale_strategy", 0)
        if highs.getModelStatus().name == "kUnbounded":
            raise NoSolutionError("the cost has no minimum. Give every unit finite limits.")
        if highs.getModelStatus().name != "kOptimal":
            return None
        solution = highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)

    def _is_settled(self) -> bool:
        """HiGHS can call a point optimal although it breaks a bound by more than its tolerance."""
        if (status := self._highs.getModelStatus().name) != "kOptimal":
            return bool(status == "kInfeasible")
        return bool(self._highs.getInfoValue("max_primal_infeasibility")[1] <= _SLACK_MW)


def solve_quadratic(
    lp: DenseLp, slope: Floats, start: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """Columns and duals with ½·slope·x² added to the cost. `start` is the solution without it."""
    if not np.any((slope > 0) & (lp.upper - lp.lower > 1e-9)):
        return start
    return _interior_point(lp, slope) or _in_finer_steps(lp, slope, start)


def _in_finer_steps(
    lp: DenseLp, slope: Floats, start: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """Cut each curve into steps, finest around the best point so far, until that point stays.

    This is slower than an interior-point method, but needs no room inside the feasible set.
    """
    x, duals = start
    sloped, level = np.flatnonzero(slope > 0), np.flatnonzero(slope <= 0)
    offsets = np.concatenate([-_REACH_MW[::-1], [0], _REACH_MW])
    for _ in range(_REFINEMENTS):
        at = np.where(slope > 0, np.clip(x, lp.lower, lp.upper), 0)
        edges = np.clip(offsets, (lp.lower - at)[sloped, None], (lp.upper - at)[sloped, None])
        curve, piece = np.nonzero(np.diff(edges) > 0)
        left, right = edges[curve, piece], edges[curve, piece + 1]
        owner = np.concatenate([level, sloped[curve]])
        middle = at[owner] + np.concatenate([np.zeros(len(level)), (left + right) / 2])
        lower = np.concatenate([lp.lower[level], np.where(left < 0, left - right, 0)])
        upper = np.concatenate([lp.upper[level], np.where(left < 0, 0, right - left)])
        steps, fixed = WarmLp(), lp.matrix @ at
        steps.add_rows(lp.row_lower - fixed, lp.row_upper - fixed, lp.matrix[:, :0])
        steps.add_columns(lp.cost[owner] + slope[owner] * middle, lower, upper, lp.matrix[:, owner])
        if (solution := steps.solve()) is None:
            break
        x, duals = at + sum_by(owner, solution[0], len(at)), solution[1]
        if np.abs(x - at)[sloped].max() <= 1.5 * _REACH_MW[0]:
            break
    return x, duals


def _interior_point(lp: DenseLp, slope: Floats) -> tuple[Floats, Floats] | None:
    import piqp
    from scipy import sparse

    free: Bools = lp.upper - lp.lower > 1e-10
    x = np.where(free, 0.0, lp.lower)
    fixed = lp.matrix @ x
    lower, upper, matrix = lp.row_lower - fixed, lp.row_upper - fixed, lp.matrix
    matrix = np.where(np.abs(matrix) > _NOISE, matrix, 0.0)[:, free]
    counts = matrix.any(axis=1) & (np.isfinite(lower) | np.isfinite(upper))
    equal, ranged = counts & (lower == upper), counts & (lower != upper)
    is_small = free.sum() <= max(60, 4 * counts.sum())
    solver = piqp.DenseSolver() if is_small else piqp.SparseSolver()
    form = np.asfortranarray if is_small else sparse.csc_matrix
    settings = solver.settings
    settings.eps_abs, settings.eps_rel = 1e-9, 1e-13
    settings.eps_duality_gap_abs, settings.eps_duality_gap_rel = 1e-9, 1e-13
    settings.max_iter = 100
    solver.setup(
        form(np.diag(slope[free]) if is_small else sparse.diags_array(slope[free])),
        lp.cost[free],
        form(matrix[equal]),
        lower[equal],
        form(matrix[ranged]),
        lower[ranged],
        upper[ranged],
        lp.lower[free],
        lp.upper[free],
    )
    solver.solve()
    result = solver.result
    x[free] = np.clip(result.x, lp.lower[free], lp.upper[free])
    rows = lp.matrix @ x
    fits = np.all((rows > lp.row_lower - _SLACK_MW) & (rows < lp.row_upper + _SLACK_MW))
    if not (fits and result.info.dual_res < 1e-5 and abs(result.info.duality_gap) < 1e-3):
        return None
    duals = np.zeros(len(lower))
    duals[equal], duals[ranged] = -result.y, result.z_l - result.z_u
    return x, duals


def _first(count: int) -> np.ndarray:
    return np.arange(count, dtype=np.int32)


def _packed(matrix: Floats) -> tuple[int, np.ndarray, np.ndarray, Floats]:
    """A matrix row by row, as HiGHS takes it: entry count, row starts, columns and values."""
    kept = np.abs(matrix) > _NOISE
    counts = kept.sum(axis=1)
    columns = np.broadcast_to(_first(matrix.shape[1]), matrix.shape)[kept]
    return len(columns), (counts.cumsum() - counts).astype(np.int32), columns, matrix[kept]
