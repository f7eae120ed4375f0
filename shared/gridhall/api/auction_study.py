"""The study of many matrices as one document, and as files."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from gridhall.bilateral.contracts import round_deals
from gridhall.bilateral.study import Draw, SessionStudy, session_studies
from gridhall.columns import DUST_MW
from gridhall.formats.tables.writer import csv_header, csv_rows
from gridhall.market.setup import Round

Row = dict[str, Any]


def report_study(
    rnd: Round, samples: int, out: Path | None, on_sample: Callable[[int], None]
) -> Row:
    """Draw `samples` matrices for each session, and sum them up by session and by line.

    With `out`, each matrix is written as it is drawn. `on_sample` is told the count so far.
    """
    grid, hours = rnd.market.grid, rnd.market.hours
    times_overloaded, worst_mw = np.zeros(len(grid.limit_mw), int), np.zeros(len(grid.limit_mw))
    sessions: list[Row] = []
    with ExitStack() as stack:
        files = _Files(out, stack)
        for study in session_studies(rnd, round_deals(rnd)):
            most, least = study.max_surplus(), study.min_cost()
            files.add(study, "max_surplus", most)
            files.add(study, "min_cost", least)
            scores = np.zeros((3, samples))
            for sample in range(samples):
                draw = study.sample(sample + 1)
                files.add(study, str(sample + 1), draw)
                scores[:, sample] = draw.surplus, draw.consumer_cost, len(draw.overloaded) > 0
                times_overloaded[draw.overloaded] += 1
                np.maximum.at(worst_mw, draw.overloaded, draw.overload_mw)
                on_sample(len(sessions) * samples + sample + 1)
            demand_mw = float(study.floor.demand_mw.sum())
            unserved_mw = demand_mw - float(least.trades.mw.sum())
            sessions.append(
                {
                    "session": study.floor.session + 1,
                    "demand_mw": demand_mw,
                    "unserved_mw": unserved_mw if unserved_mw > DUST_MW else 0.0,
                    "surplus": _spread(scores[0] * hours),
                    "consumer_cost": _spread(scores[1] * hours),
                    "overloaded_share": float(scores[2].mean()),
                    "max_surplus": _score(most, hours),
                    "min_cost": _score(least, hours),
                }
            )
    lines = [
        {
            "branch": row + 1,
            "from_bus": grid.bus.item(grid.from_row[row]),
            "to_bus": grid.bus.item(grid.to_row[row]),
            "limit_mw": float(grid.limit_mw[row]),
            "overloaded_share": float(times_overloaded[row] / (samples * len(sessions))),
            "worst_overload_mw": float(worst_mw[row]),
        }
        for row in np.argsort(-times_overloaded, kind="stable").tolist()
        if times_overloaded[row]
    ]
    return {"samples": samples, "sessions": sessions, "lines": lines}


def _spread(values: np.ndarray) -> Row:
    return {"min": float(values.min()), "mean": float(values.mean()), "max": float(values.max())}


def _score(draw: Draw, hours: float) -> Row:
    return {
        "surplus": draw.surplus * hours,
        "consumer_cost": draw.consumer_cost * hours,
        "overloads": len(draw.overloaded),
        "overload_mw": float(draw.overload_mw.sum()),
    }


class _Files:
    """matrices.csv and samples.csv. They are opened with the first matrix, once input is sound."""

    def __init__(self, folder: Path | None, stack: ExitStack) -> None:
        self._folder, self._stack = folder, stack
        self._open: dict[str, TextIO] = {}

    def add(self, study: SessionStudy, sample: str, draw: Draw) -> None:
        if self._folder is None:
            return
        market, deals = study.floor.rnd.market, study.floor.deals(draw.trades)
        key = {"session": study.floor.session + 1, "sample": sample}
        ends = {"seller": market.asset_ids[deals.seller], "buyer": market.asset_ids[deals.buyer]}
        matrix = _repeated(key, len(deals)) | ends | {"mw": deals.mw, "price": deals.price}
        self._write(self._folder / "matrices.csv", matrix)
        self._write(self._folder / "samples.csv", _repeated(key | _score(draw, market.hours), 1))

    def _write(self, path: Path, columns: Mapping[str, np.ndarray]) -> None:
        if path.name not in self._open:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = self._stack.enter_context(path.open("w", encoding="utf-8", newline=""))
            file.write(csv_header(list(columns)))
            self._open[path.name] = file
        self._open[path.name].write(csv_rows(columns))


def _repeated(row: Row, count: int) -> dict[str, np.ndarray]:
    return {
        name: np.full(count, value, dtype=object if isinstance(value, str) else None)
        for name, value in row.items()
    }
