"""The uplift that curtailed load causes under nodal prices, which no other buyer should pay."""

import numpy as np

from gridhall.columns import DUST_MW, Floats
from gridhall.market.contracts import Deals
from gridhall.market.results import PoolResult, Secured
from gridhall.market.setup import Round


def replacement_uplift(
    rnd: Round, deals: Deals, pool: PoolResult, secured: Secured, uplift: Floats
) -> Floats:
    """What each deal's buyer owes of the steps' `uplift`.

    An island's buyers share by MW the uplift on as many of the MW that nodal clearing added there
    as they had replaced, the most uplift per MW first.
    """
    book, final_mw, replaced_mw = pool.book, secured.steps.final_mw, secured.deals.replaced_mw
    owed = np.zeros(len(deals))
    if rnd.rules.congestion != "nodal":
        return owed
    added_mw = np.maximum(final_mw - pool.clearing.accepted_mw, 0) * book.sell
    per_mw = uplift / np.maximum(final_mw, DUST_MW)
    paid = np.flatnonzero((added_mw > 0) & (uplift > 0))
    paid = paid[np.argsort(-per_mw[paid], kind="stable")]
    for session in np.intersect1d(deals.session[replaced_mw > 0], book.session[paid]).tolist():
        island = rnd.network(session).island[rnd.market.bus_row]
        served = (deals.session == session) & (replaced_mw > 0)
        for number in np.unique(island[deals.buyer[served]]).tolist():
            buyers_mw = replaced_mw * (served & (island[deals.buyer] == number))
            rows = paid[(book.session[paid] == session) & (island[book.asset[paid]] == number)]
            mw = np.diff(np.minimum(added_mw[rows].cumsum(), buyers_mw.sum()), prepend=0)
            owed += mw @ per_mw[rows] * buyers_mw / buyers_mw.sum()
    return owed
