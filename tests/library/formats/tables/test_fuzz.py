"""Whatever is done to a table, its reader gives sound numbers or refuses it: never a traceback."""

import math
import random
import re

import pytest

from gridhall import InputError, clear_bids
from gridhall.formats.bids.bid_set import read_bid_set
from gridhall.formats.profiles.reader import read_profile
from gridhall.formats.tables.readings import listening
from gridhall.formats.tables.records import read_records
from gridhall.market.assets import Unit
from gridhall.market.contracts import Contract
from support.tables import saved, workbook


def hours(row, header, count=5):
    return "\n".join([header, *(row.format(n, n + 1, 50 + 7 * n) for n in range(count))])


SAMPLES = {
    "profile": [
        hours("2024-03-31 0{0}:00,{2}", "time,mw"),
        hours("27.10.2024 0{0}:00 - 27.10.2024 0{1}:00;{2},5", "Time (CET);mw (kWh)"),
        hours("2024-11-03T0{1}:00Z,11/03/2024 0{0}:00,EST,{2}", "utc,local end,zone,mw"),
        hours("2024-01-15T2{0}:00Z,2024-01-16,{2},kW", "start,date,mw,unit", 4),
        hours("15-JAN-2024,{1},1,PT30M,{2}", "date,period,hour,length,mw"),
        hours("2024,1,15,{0},0,{2}", "year,month,day,hour,minute,mw"),
        hours("{0},{2}.0", ",0"),
        hours("0.{2}", "factor"),
        hours("2024-01-1{0}" + ",{2}" * 24, "Date" + "".join(f",H{n + 1}" for n in range(24)), 2),
        hours("0{0}:00,0{1}:00,1,{2}", "from,to,A,B\n,,x,mw") + "\nEnd of report",
    ],
    "orders": [
        hours(
            "1,G{0},sell,{2},2{1},0.1,,2024-01-15",
            "hour,owner,side,MW,price,slope,id,when\n1,T,buy,90",
        ),
        hours("{1};G;sell;{2},5;2{1};N;x", "hour;owner;side;kWh;ct/kWh;zone;indivisible"),
    ],
    "omie": [
        hours(
            "H1Q{1};05/11/2025;MI;;V;1.{2}0,0;3,{2};O;\nH1Q{1};05/11/2025;MI;;C;{2};18;O;",
            "OMIE;Fecha;;\n\nPeriodo;Fecha;Pais;Unidad;Tipo Oferta;Potencia Compra/Venta;"
            "Precio Compra/Venta;Ofertada (O)/Casada (C);",
            4,
        )
    ],
    "bids": [
        hours("G,{1},{2},2{1},5,90,no", "asset,session,mw 1,price 1,mw 2,price 2,indivisible"),
        hours("{1},2{1},0.5,{2}", "session,alpha,beta ($/MW²h),max_mw"),
    ],
    "units": [
        hours("G{0},{1},{2},0.4,2{0},1", "id,bus,Pmax (GW),Pmin (p.u.),cost,Ramp up (%/min)")
    ],
    "contracts": [hours("G,L,{1},{2},20,50%", "seller,buyer,session,MWh,price,buyer_share")],
}
PIECES = [*',;\t"\n()[]/%-:.0²٣ßİ ', "", "\n\n", "1e308", "-1", "1e-320", "NaN", "inf", "9" * 20]
PIECES += ["24:00", "0001-01-01", "9999-12-31T24:00", "00:00-00:00", "2024-01-15", "+99:59", "PT0M"]
PIECES += ["PT9999H", "H0Q1", "H1", "45000.5", "1700000000", "20240230", "Total", "=A1", "N/A"]
PIECES += ["(MW/0min)", "(kW/session)", "(/)", "(k)", "per", "hour", "date", "utc", "end", "unit"]
OPTIONS = [{"start": "2024-01-15", "days": 1}, {"minutes": 15, "stamps": "end"}, {"time": "date"}]
OPTIONS += [{"scale": "of a unit", "days": 1}, {"where": {"zone": "EST"}}, *[{}] * 5]


def mutated(text, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        parts = re.split(chance.choice([r"(\n)", r"([\n,;])", r"([\n,;])", r"(\W)"]), text)
        at, other = (chance.randrange(0, len(parts), 2) for _ in range(2))
        move = chance.randrange(6)
        if move == 0:
            del parts[at : at + 2]
        elif move == 1:
            parts[at], parts[other] = parts[other], parts[at]
        elif move == 2:
            parts = parts[: at + 1] if chance.random() < 0.3 else [*parts[: at + 2], *parts[at:]]
        else:
            parts[at] = parts[at] * (move == 3) + chance.choice(PIECES)
        text = "".join(parts)
    return text


def numbers(kind, path, chance):
    if kind == "profile":
        column = "mw" if b"mw" in path.read_bytes() else None
        return read_profile(path, column=column, **chance.choice(OPTIONS))
    if kind == "bids":
        bids = read_bid_set(path.read_bytes(), "upload", ["G"], session_minutes=30).bids
        return [step.mw for bid in bids for step in bid.steps]
    if kind in ("units", "contracts"):
        rows = read_records(path, Unit if kind == "units" else Contract)
        return [row.get("max_mw", 0) for row in rows]
    cleared = clear_bids(path)
    return [*cleared.outcomes()["accepted_mw"], *(each.volume_mw for each in cleared.sessions)]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("tries", [100, pytest.param(1500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", SAMPLES)
def test_a_result_or_a_refusal(tmp_path, kind, tries):
    chance, read = random.Random(tries), 0
    for number in range(tries * (2 if kind == "profile" else 1)):
        text = content = mutated(chance.choice(SAMPLES[kind]), chance)
        if number % 100 == 0:
            content = workbook(A=[re.split("[,;]", line) for line in text.split("\n")])
        try:
            with listening():
                found = numbers(kind, saved(tmp_path, content), chance)
        except InputError as error:
            assert all(fault.message.endswith((".", "?")) for fault in error.faults), text
        except Exception as error:
            raise AssertionError(text) from error
        else:
            assert all(math.isfinite(value) and value >= 0 for value in found), text
            read += 1
    assert tries / 20 < read < number
