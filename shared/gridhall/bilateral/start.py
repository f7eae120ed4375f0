"""A scenario's own opening prices and first matrix."""

from collections.abc import Mapping

import numpy as np

from gridhall.columns import Floats
from gridhall.market.setup import Market


def named_matrix(market: Market, rows: Mapping[str, Mapping[str, float]], blank: float) -> Floats:
    """A matrix that maps load ids and then unit ids to numbers, as [load, unit]."""
    matrix = np.full((len(market.loads), len(market.units)), blank)
    for load, row in rows.items():
        columns = [market.asset_row[unit] - market.unit_rows.start for unit in row]
        matrix[market.asset_row[load] - market.load_rows.start, columns] = list(row.values())
    return matrix
