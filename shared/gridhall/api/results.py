"""The results of a run, held in memory."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gridhall.market.results import RoundResult
from gridhall.market.setup import Market
from gridhall.report.folder import ResultWriter
from gridhall.results.frame import Frame, to_rows
from gridhall.results.tables import build_table


class Results:
    """What `simulate` returns."""

    def __init__(self, market: Market, rounds: Sequence[RoundResult]) -> None:
        self._market = market
        self._rounds = rounds

    def table(self, name: str) -> list[dict[str, Any]]:
        """The rows of a result table, such as "sessions", over all rounds."""
        frames = (Frame(self._market, result) for result in self._rounds)
        return [row for frame in frames for row in to_rows(build_table(name, frame))]

    def write(self, folder: str | Path) -> None:
        """Write the files that `gridhall run --out` writes."""
        writer = ResultWriter(folder, self._market)
        for result in self._rounds:
            writer.add(result)
        writer.finish()
