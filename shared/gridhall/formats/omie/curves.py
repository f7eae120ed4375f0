"""The aggregate bid curves that OMIE, the Iberian market operator, publishes (`curva_pbc`)."""

import re
from typing import Literal

import numpy as np

from gridhall.columns import Ints
from gridhall.errors import InputError
from gridhall.formats.bids.orders import (
    Names,
    Orders,
    check_amounts,
    require_one_value,
    zone_names,
)
from gridhall.formats.tables.cells import as_text
from gridhall.formats.tables.schema import Schema
from gridhall.formats.tables.table import Measure, Table
from gridhall.formats.tables.times import read_period

Curves = Literal["offered", "matched"]

CURVES = Schema(
    {
        "Hora": "periodo",
        "Fecha": "",
        "Pais": "",
        "Unidad": "",
        "Tipo Oferta": "",
        "Energía Compra/Venta": "potencia_compra_venta",
        "Precio Compra/Venta": "",
        "Ofertada (O)/Casada (C)": "",
        "Tipología de Oferta": "",
    },
    required=(
        "Hora",
        "Pais",
        "Tipo Oferta",
        "Energía Compra/Venta",
        "Precio Compra/Venta",
        "Ofertada (O)/Casada (C)",
    ),
)
_ZONE = re.compile(r"[A-Z]{2}\.?", re.IGNORECASE | re.ASCII)
_MOST_PERIODS = 100  # quarter-hours in the day on which clocks go back


def is_omie(table: Table) -> bool:
    return any(CURVES.meaning(header.label) == "Tipo Oferta" for header in table.headers)


def read_curves(table: Table, curves: Curves) -> Orders:
    """One of the file's two books, with prices in the file's own unit, which it does not state."""
    ignored: list[int] = []
    at = CURVES.match(table, ignored)
    table.usual_decimal = ","
    # Hourly files that were joined keep their title rows.
    is_title = table.mark(at["Hora"], lambda cell: as_text(cell).startswith(("OMIE", "OMEL")))
    table = table.take(~is_title) if is_title.any() else table
    flag = table.choices(at["Ofertada (O)/Casada (C)"], {"o": 0, "c": 1}, "O or C")
    table.check()
    table = table.take(flag == (curves == "matched"))
    if not len(table):
        other = "matched" if curves == "offered" else "offered"
        raise InputError(f"holds no {curves} steps. Try --curves {other}.", table.source)

    if "Fecha" in at:
        require_one_value(table, at["Fecha"], "Clear one day at a time.")
    mw_index, price_index = at["Energía Compra/Venta"], at["Precio Compra/Venta"]
    mw, price = table.numbers([Measure(mw_index, "power", 1), Measure(price_index, "price")])
    check_amounts(table, mw_index, mw, price_index, price)
    table.refuse(table.empty(price_index), price_index, "is empty. Download the file again.")
    notes = ["Prices keep the file's unit: cent/kWh in old files, EUR/MWh in recent ones."]
    if ignored:
        notes.append(f"Columns that are not used: {', '.join(map(table.label, ignored[:20]))}.")
    if curves == "offered":
        notes.append(
            "Offered curves lack the conditions that removed some offers: "
            "--curves matched comes closer to the published prices."
        )
    nobody = [""], np.zeros(len(table), dtype=np.int64)
    orders = Orders(
        table=table,
        session=_periods(table, at["Hora"]),
        participant=table.names(at["Unidad"]) if "Unidad" in at else nobody,
        asset=None,
        zone=_zones(table, at["Pais"]),
        sell=table.choices(at["Tipo Oferta"], {"v": 1, "c": 0}, "V to sell or C to buy") == 1,
        mw=mw,
        price=price,
        slope=np.zeros(len(table)),
        indivisible=np.zeros(len(table), dtype=bool),
        notes=tuple(notes),
    )
    table.check()
    return orders


def _zones(table: Table, index: int) -> Names:
    is_odd = table.mark(index, lambda cell: cell != "" and not _ZONE.fullmatch(as_text(cell)))
    table.refuse(is_odd, index, "<cell> is not a zone. Write MI, ES or PT.")
    return zone_names(table, index)


def _periods(table: Table, index: int) -> Ints:
    """An hour keeps its number. Quarter q of hour h, written HhQq, is period 4(h − 1) + q."""
    names, codes = table.names(index)
    found = [read_period(name) for name in names]
    in_quarters = any(each.minutes == 15 for each in found if each)
    numbers = [each.number if each and (each.minutes == 15) == in_quarters else 0 for each in found]
    periods: Ints = np.array(numbers)[codes]
    message = "<cell> is not a period. Write all of them like 1, or all like H1Q1."
    table.refuse((periods < 1) | (periods > _MOST_PERIODS), index, message)
    return periods
