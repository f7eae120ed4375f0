"""What the registry and the ISO send each other. Between them, these hold all of the loop's state.

Here a pair is one number for a load and a unit: its position in a flattened [load, unit] matrix.
"""

import numpy as np

from gridhall.bilateral.packing import PackedFloats, PackedPositions
from gridhall.columns import Columns, Floats, Ints, Record
from gridhall.market.results import Contributions


class Trades(Columns):
    """A bilateral transaction matrix (BTM): a row for each pair that trades, in pair order."""

    pair: PackedPositions
    mw: PackedFloats
    penalty: PackedFloats  # per MWh


class Penalties(Columns):
    """A row for each pair whose accumulated penalty is not zero."""

    pair: PackedPositions
    penalty: PackedFloats


class Contracted(Columns):
    """A row for each asset that has contracts in a session."""

    asset: Ints
    mw: Floats
    flowing_mw: Floats  # leaves out contracts between islands, which the ISO curtails whole


class Matrix(Record):
    """One session's latest matrix, and what the loop has to remember of the earlier ones."""

    session: int
    contracted: Contracted
    trades: Trades
    penalties: Penalties
    best: Trades  # of those reviewed, the first with the least overload
    cost: Floats  # to society, per hour, by iteration
    overload_mw: Floats  # by iteration reviewed
    overloads: Ints


class Proposal(Record):
    """From the registry: a matrix for each session that is still in the loop."""

    iteration: int  # how many times penalties have been applied
    matrices: list[Matrix]

    @property
    def sessions(self) -> Ints:
        return np.array([matrix.session for matrix in self.matrices], dtype=np.int64)


class Release(Record):
    """The matrix with which a session leaves the loop."""

    first: Trades
    trades: Trades
    last_resort: bool
    moved_mw: float
    contributions: Contributions


class Verdict(Record):
    """The ISO's answer for one session: a release, or else penalties."""

    matrix: Matrix
    surcharge: PackedFloats  # per MWh, for each of the matrix's trades; empty on release
    release: Release | None


class Review(Record):
    """From the ISO: a verdict on each matrix of a proposal."""

    iteration: int
    verdicts: list[Verdict]

    @property
    def sessions(self) -> Ints:
        return np.array([verdict.matrix.session for verdict in self.verdicts], dtype=np.int64)
