"""A spreadsheet's last row of totals, which must not pass for one more unit, load or bid."""

import numpy as np

from gridhall.formats.tables.cells import is_number, read_number
from gridhall.formats.tables.headers import words
from gridhall.formats.tables.table import Table

_LABELS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "suma", "totale", "totaal"}
# A total is often shown with fewer digits than its parts.
_ROUNDING = 1e-3


def without_total(table: Table) -> Table:
    """Drop a last row that is labelled as a total and whose numbers are all sums.

    A company can be called Total too, so it stays if none is a sum, and is refused if some are.
    """
    last = len(table) - 1
    if last < 1:
        return table
    cells = {at: cell for at in range(len(table.headers)) if (cell := table.cell(at, last)) != ""}
    numeric = [at for at, cell in cells.items() if is_number(cell)]
    texts = [" ".join(words(str(cell))) for at, cell in cells.items() if at not in numeric]
    if len(texts) != 1 or texts[0] not in _LABELS:
        return table
    is_sum = [_ends_in_sum(table, index) for index in numeric]
    if all(is_sum) and last > 1:
        return table.take(np.arange(last))
    if any(is_sum):
        cure = "Remove it, or, if that is a name, move the row up."
        table.refuse([last], None, f"this looks like a row of totals. {cure}")
        table.check()
    return table


def _ends_in_sum(table: Table, index: int) -> bool:
    """Under either decimal mark, since that is not settled yet."""
    cells, codes = table.coded(index)
    values = np.array([read_number(cell, percent=True) for cell in cells])[codes]
    with np.errstate(all="ignore"):
        total = np.nansum(values[:-1], axis=0)
        return bool(np.isclose(total, values[-1], rtol=_ROUNDING).any())
