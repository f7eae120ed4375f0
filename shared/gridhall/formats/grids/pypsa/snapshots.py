"""Values that a PyPSA network gives for each snapshot, in files such as loads-p_set.csv."""

from contextlib import suppress
from datetime import datetime
from itertools import pairwise

import numpy as np

from gridhall.columns import Floats
from gridhall.errors import Fault, InputError
from gridhall.formats.grids.pypsa.folder import Folder
from gridhall.formats.grids.sheet import Sheet

_MOST_SNAPSHOTS = 35_136  # a leap year of quarter-hours
_MOST_VALUES = 1_000_000


class Snapshots:
    def __init__(self, folder: Folder, width: int) -> None:
        """`width` is the most items that a series can have."""
        self._folder = folder
        sheet = folder.sheet("snapshots", _MOST_SNAPSHOTS + 1)
        if "period" in sheet.columns or "timestep" in sheet.columns:
            cure = "Export one period as a network of its own."
            raise InputError(f"it has investment periods, which are not modelled. {cure}")
        self.listed = len(sheet)
        self.minutes = _spacing(sheet)
        self.count = min(len(sheet), _MOST_SNAPSHOTS, _MOST_VALUES // max(width, 1)) or 1
        self.first_only: list[str] = []  # the files of which just the first snapshot was taken

    def first(self, kind: str, items: Sheet, key: str, default: float) -> Floats:
        """Each item's value in the first snapshot."""
        values: Floats = self._read(kind, items, key, default, 1)[0]
        if f"{kind}-{key}" in self._folder.names and self.listed > 1:
            self.first_only.append(f"{kind}-{key}.csv")
        return values

    def all(self, kind: str, items: Sheet, key: str, default: float) -> Floats:
        """The values as [snapshot, item]. `count` falls if the file is too long to take whole."""
        values = self._read(kind, items, key, default, self.count if self.minutes else 1)
        if f"{kind}-{key}" not in self._folder.names:
            return np.broadcast_to(values, (self.count, len(items)))
        self.count = len(values)
        return values

    def _read(self, kind: str, items: Sheet, key: str, default: float, count: int) -> Floats:
        static = items.numbers(key, default, unlimited=np.inf if key.endswith("max_pu") else np.nan)
        if (name := f"{kind}-{key}") not in self._folder.names:
            return static[None]
        series = self._folder.sheet(name, count)
        if not len(series):
            raise InputError(
                [Fault("it has no snapshots. Export the network again.", f"{name}.csv")]
            )
        values = np.tile(static, (len(series), 1))
        position = {item: at for at, item in enumerate(items.texts(""))}
        for item in filter(None, series.columns):
            if item not in position:
                cause = f"{kind}.csv has no {item[:64]!r}. Add it there, or remove this column."
                raise InputError([Fault(cause, f"{name}.csv")])
            values[:, position[item]] = series.numbers(item, default)
        return values


def _spacing(sheet: Sheet) -> int:
    """The minutes between snapshots, if sessions can have that length, or else 0.

    Snapshots that are not times last for their weighting, in hours.
    """
    minutes = {60 * hours for hours in sheet.numbers("generators", 1).tolist()}
    key = next(key for key in ("snapshot", "name", "") if key in sheet.columns or not key)
    with suppress(ValueError, TypeError):
        times = [datetime.fromisoformat(text) for text in sheet.texts(key)]
        minutes = {(later - time).total_seconds() / 60 for time, later in pairwise(times)}
    return int(minutes.pop()) if minutes in ({15}, {30}, {60}) else 0
