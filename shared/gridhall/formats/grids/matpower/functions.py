"""The constants, operators and functions that a case may use. Every number is a 2-D array."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]  # of floats, or of booleans after a comparison

MAX_CELLS = 10_000_000


class NotUnderstood(Exception):
    """An expression has no value here. That is a fault only if the case's data depends on it."""

    def __init__(self, cause: str, line: int = 0) -> None:
        self.cause = cause
        self.line = line


def _numbered(names: str, first: int = 1) -> dict[str, int]:
    return {name: number for number, name in enumerate(names.split(), first)}


# What each of MATPOWER's index functions returns, in order. That is not always column order.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered("PQ PV REF NONE")
    | _numbered("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN")
    | _numbered("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    "idx_brch": _numbered("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS")
    | _numbered("PF QF PT QT MU_SF MU_ST", 14)
    | _numbered("ANGMIN ANGMAX", 12)
    | _numbered("MU_ANGMIN MU_ANGMAX", 20),
    "idx_gen": _numbered("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN")
    | _numbered("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22)
    | _numbered("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL") | _numbered("MODEL STARTUP SHUTDOWN NCOST COST"),
}

_OPERATORS: dict[str, Any] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    ".*": np.multiply,
    "/": np.divide,
    "./": np.divide,
    "^": np.power,
    ".^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
}


def scalar(number: float) -> Matrix:
    return np.array([[number]], dtype=float)


def single(value: Matrix) -> float:
    if value.size != 1:
        raise NotUnderstood("a table stands where one number belongs")
    return float(value.item())


def bounded(*sides: float) -> tuple[int, ...]:
    """The shape with these sides, if it is whole and small enough to build."""
    if any(not 0 <= side <= MAX_CELLS or side % 1 for side in sides) or np.prod(sides) > MAX_CELLS:
        raise NotUnderstood(f"a table needs a whole size of at most {MAX_CELLS:,} values")
    return tuple(int(side) for side in sides)


def operate(mark: str, left: Matrix, right: Matrix) -> Matrix:
    left, right = left.astype(float), right.astype(float)
    if mark == "*" and left.size != 1 and right.size != 1:
        if left.shape[1] != 1 or right.shape[0] != 1:
            raise NotUnderstood("a matrix product is not understood")
    elif mark in ("/", "^") and (right.size != 1 or (mark == "^" and left.size != 1)):
        raise NotUnderstood(f"`{mark}` between tables is not understood")
    bounded(*np.broadcast_shapes(left.shape, right.shape))
    return np.asarray(_OPERATORS[mark](left, right))


def span(first: float, step: float, last: float) -> Matrix:
    """MATLAB's first:step:last."""
    count = max(np.floor((last - first) / step + 1e-10) + 1, 0) if step else 0
    return first + step * np.arange(bounded(count)[0], dtype=float)[None, :]


def _filled(value: float) -> Callable[..., Matrix]:
    def build(*sizes: Matrix) -> Matrix:
        sides = [side for size in sizes for side in size.ravel()[:3].tolist()] or [1]
        rows, columns = bounded(*(sides * 2 if len(sides) == 1 else sides))
        return np.full((rows, columns), value)

    return build


def _each(function: Any) -> Callable[..., Matrix]:
    return lambda value: np.asarray(function(value))


def _along(function: Any) -> Callable[..., Matrix]:
    """A reduction down each column, or along a single row."""
    return lambda value: np.asarray(function(value, axis=int(len(value) == 1), keepdims=True))


def _extreme(pairwise: Any) -> Callable[..., Matrix]:
    return lambda a, b=None: (
        _along(pairwise.reduce)(a) if b is None else pairwise(operate("+", a, 0 * (b == 0)), b)
    )


def _find(value: Matrix) -> Matrix:
    places = np.flatnonzero(value.T) + 1.0
    return places[None, :] if len(value) == 1 else places[:, None]


def _size(value: Matrix, side: Matrix | None = None) -> Matrix:
    sides = np.array([value.shape], dtype=float)
    return sides if side is None else sides[:, [[1, 2].index(int(single(side)))]]


FUNCTIONS: dict[str, Callable[..., Matrix]] = {
    **{name: _each(getattr(np, name)) for name in ("abs", "sqrt", "exp", "log", "log10")},
    **{name: _each(getattr(np, name)) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: _each(getattr(np, name)) for name in ("floor", "ceil", "isinf", "isnan")},
    **{name: _along(getattr(np, name)) for name in ("sum", "any", "all")},
    **{name: _filled(float(name)) for name in ("Inf", "inf", "NaN", "nan")},
    "round": lambda value: np.sign(value) * np.floor(np.abs(value) + 0.5),
    "min": _extreme(np.fmin),
    "max": _extreme(np.fmax),
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "true": _filled(True),
    "false": _filled(False),
    "pi": lambda: scalar(np.pi),
    "eps": lambda: scalar(2.0**-52),
    "find": _find,
    "size": _size,
    "numel": lambda value: scalar(value.size),
    "length": lambda value: scalar(max(value.shape) if value.size else 0),
    "isempty": lambda value: np.array([[value.size == 0]]),
}
