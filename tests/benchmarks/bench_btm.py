"""One 300-bus transaction matrix, negotiation included, beside HiGHS on the transport LP."""

import time

import highspy
import numpy as np
from rows import speed

from gridhall.bilateral.allocation import allocate
from gridhall.bilateral.floor import Floor, contracted_in
from gridhall.bilateral.negotiation import SMALL_LOAD_MW, negotiate
from gridhall.bilateral.study import transport_programme
from gridhall.formats.scenario.file import load_scenario
from gridhall.market.contracts import Deals
from gridhall.market.setup import Market, Round

REPEATS = 3


def _gridhall_seconds(rnd, floors):
    start = time.process_time()
    for floor, quotes in zip(floors, negotiate(rnd), strict=True):
        random, small = rnd.random(floor.session, "benchmark"), floor.demand_mw < SMALL_LOAD_MW
        btm_mw = allocate(quotes.price, floor.demand_mw, floor.capacity_mw, random, small)
    seconds = time.process_time() - start
    assert np.allclose(btm_mw.sum(axis=1), floor.demand_mw)
    return seconds / len(floors)


def _highs_seconds(programmes, presolve):
    """The solve alone: building the model and passing it in are not counted."""
    seconds = 0.0
    for programme in programmes:
        solver, matrix = highspy.Highs(), programme.matrix()
        solver.setOptionValue("output_flag", False)
        solver.setOptionValue("presolve", presolve)
        rows = len(programme.row_lower)
        solver.addRows(rows, programme.row_lower, programme.row_upper, 0, [], [], [])
        columns = programme.cost, programme.lower, programme.upper
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        solver.addCols(len(programme.cost), *columns, *entries)
        start = time.process_time()
        solver.run()
        seconds += time.process_time() - start
        assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return seconds / len(programmes)


def run() -> list[dict]:
    """CPU seconds per matrix over a day. HiGHS counts with or without presolve, if faster."""
    market = Market(load_scenario("ieee300-bilateral"))
    rnd = Round(market, market.plan(1))
    floors = [Floor(rnd, s, contracted_in(rnd, Deals.empty(), s)) for s in range(market.sessions)]
    programmes = [
        transport_programme(floor, (quotes.buyer_opening + quotes.seller_opening) / 2)[0]
        for floor, quotes in zip(floors, negotiate(rnd), strict=True)
    ]
    return [
        speed(
            "One 300-bus transaction matrix, negotiation included",
            "HiGHS, minimum-cost transport LP",
            min(_highs_seconds(programmes, mode) for mode in ("on", "off")),
            min(_gridhall_seconds(rnd, floors) for _ in range(REPEATS)),
            at_least=1,
        )
    ]
