"""Uplift for an asset that a round as a whole left at a loss, through no choice of its own."""

import numpy as np

from gridhall.columns import Bools, Floats, sum_by, sum_by_cell
from gridhall.market.book import Book


def make_whole(book: Book, loss: Floats, eligible: Bools) -> Floats:
    """Per row, a share of what its unit's income over the round lacks of its accepted offers.

    `loss` is each row's offer less its income. The sessions in which the unit lost share the sum,
    in proportion to their losses.
    """
    if not eligible.any():
        return np.zeros(len(book))
    loss = np.where(eligible, loss, 0.0)
    shape = int(book.session.max()) + 1, int(book.asset.max()) + 1
    by_session = sum_by_cell(book.session, book.asset, loss, shape)
    lost = np.maximum(by_session, 0)
    lacking = by_session.sum(axis=0)
    paid = lost * _share(np.where(lacking > 1e-3, lacking, 0.0), lost.sum(axis=0))
    cell, row_loss = book.session * shape[1] + book.asset, np.maximum(loss, 0)
    return np.asarray(paid.ravel()[cell] * _share(row_loss, sum_by(cell, row_loss, 0)[cell]))


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0))
