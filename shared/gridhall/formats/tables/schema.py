"""The columns that a kind of table has, under the names that people give them."""

import difflib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from gridhall.errors import Fault, InputError
from gridhall.formats.tables.cells import Cell, is_number
from gridhall.formats.tables.headers import parse_header
from gridhall.formats.tables.measures import Quantity, conversion
from gridhall.formats.tables.reader import Start
from gridhall.formats.tables.table import Table
from gridhall.market.validation import suggest

SESSION_NAMES = "hour period interval slot hr hora periodo settlement_period trading_period"
# Without their underscores.
HOUR_NAMES = {"hour", "hr", "h", "he", "hourending", "hourbeginning", "hourofday", "hournumber"}
HOUR_NAMES |= {"deliveryhour", "hora", "heure", "ora", "stunde", "uur"}
_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
# Headers that give a column's figure in other terms, so that renaming them would be a misreading.
_BOTH_WAYS = "Give charge_efficiency and discharge_efficiency, whose product is the round trip's."
_OTHER_TERMS = {
    **dict.fromkeys(("efficiency", "roundtripefficiency"), ("charge_efficiency", _BOTH_WAYS)),
    "duration": ("energy_mwh", "Give energy_mwh, which is the power times the duration."),
}
_UNKNOWN_SHOWN = 20


class Schema:
    """Column names, each with its other names separated by spaces.

    Where several share a name, as power and energy share Capacity, `quantities` let the unit tell.
    """

    def __init__(
        self,
        names: Mapping[str, str],
        required: Sequence[str],
        quantities: Mapping[str, Quantity] | None = None,
    ) -> None:
        self.names = list(names)
        self.required = required
        self._quantities = quantities or {}
        self._meanings: dict[str, list[str]] = {}
        for name, others in names.items():
            for alias in (name, *others.split()):
                self._meanings.setdefault(_key(alias), []).append(name)

    @property
    def expected(self) -> str:
        return f"a header row with the columns {', '.join(self.required)}"

    def meaning(self, label: str) -> str | None:
        names = self._meanings.get(_key(label), [])
        for name in names if len(names) > 1 else ():
            with suppress(ValueError):
                conversion(parse_header(label).unit, self._quantities.get(name, "plain"))
                return name
        return names[0] if names else None

    def locate(self, rows: list[list[Cell]]) -> Start | None:
        """The header is the first row that names the most columns."""
        found = [{self.meaning(cell) for cell in row if isinstance(cell, str)} for row in rows]
        fits = [(len(names & set(self.required)), len(names - {None})) for names in found]
        best = max(fits)
        if best[1] < min(2, len(self.required)):
            return None
        # Sheets that have every required column tie, so that the user is asked to choose.
        is_complete = best[0] == len(self.required)
        return Start((best[0], 0 if is_complete else best[1]), fits.index(best))

    def match(self, table: Table, ignored: list[int] | None = None) -> dict[str, int]:
        """Each known column's position.

        Unknown columns are refused. If `ignored` is given, they are added to it instead, unless
        they look like a misspelling. Columns of remarks and empty columns are always passed over.
        """
        position: dict[str, int] = {}
        unknown, faults = [], []
        for index, header in enumerate(table.headers):
            name = self.meaning(header.label)
            if name in position:
                both = f"{table.label(position[name])} and {table.label(index)}"
                faults.append(Fault(f"the columns {both} both give {name}. Remove one."))
            elif name is not None:
                position[name] = index
            elif header.name not in _REMARKS and not table.empty(index).all():
                unknown.append(index)
        absent = [name for name in self.names if name not in position]
        for count, index in enumerate(unknown):
            header = table.headers[index]
            # pandas writes its row numbers in a first column without a name.
            if index == 0 and header.name in ("", "unnamed_0") and _counts_up(table):
                continue
            if "from_bus" in self.names and _names_branches(table, index):
                continue
            is_shown = count < _UNKNOWN_SHOWN
            is_near = is_shown and difflib.get_close_matches(header.name, absent, cutoff=0.75)
            if ignored is not None and not is_near:
                ignored.append(index)
            elif is_shown:
                needed, cure = _OTHER_TERMS.get(_key(header.label), ("", ""))
                if needed not in self.names:
                    cure = f"{suggest(header.name, absent or self.names)} Or remove it."
                faults.append(Fault(f"unknown column. {cure}", f"column {table.label(index)}"))
        faults += [
            Fault(f"the column {name} is missing. Add it to the header row.")
            for name in self.required
            if name not in position
        ]
        if faults:
            raise InputError(faults, table.source)
        return position


def _key(label: str) -> str:
    return parse_header(label).name.replace("_", "")


def _names_branches(table: Table, index: int) -> bool:
    """Branches go by the number of their row, which another number would seem to replace."""
    is_label = re.fullmatch(r"(line|branch)?_?(id|name|no|number)?", table.headers[index].name)
    return bool(is_label and table.headers[index].name) and all(
        text == str(row) or not is_number(text) for row, text in enumerate(table.texts(index), 1)
    )


def _counts_up(table: Table) -> bool:
    return all(name.isdigit() for name in table.names(0)[0])
