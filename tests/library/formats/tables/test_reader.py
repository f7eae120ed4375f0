"""Whatever saved a table, it gives the result of the clean file or a fault with its line."""

import io
import zipfile

import numpy as np
import pytest

from gridhall.formats.bids.orders import ORDERS, read_orders
from gridhall.formats.tables.reader import UPLOAD_LIMITS, read_table
from support.tables import refusal, workbook

HEADER = "session,participant,side,mw,price\n"
CLEAN = HEADER + "1,Süd,sell,1250.5,-20.25\n2,Town,buy,80,\n"
ROWS = [HEADER.strip().split(","), [1, "Süd", "sell", 1250.5, -20.25], [2, "Town", "buy", 80]]
EXPECTED = [(1, "Süd", True, 1250.5, -20.25), (2, "Town", False, 80, None)]


def read(data, **options):
    data = data if isinstance(data, bytes) else data.encode()
    orders = read_orders(read_table(data, "bids.csv", ORDERS.locate, ORDERS.expected, **options))
    names = np.array(orders.participant[0])[orders.participant[1]]
    prices = [None if np.isnan(price) else price for price in orders.price]
    return list(zip(orders.session, names, orders.sell, orders.mw, prices, strict=True))


def with_header(header, mw="1250.5", price="-20.25", second_mw="80"):
    return f"{header}\n1,Süd,sell,{mw},{price}\n2,Town,buy,{second_mw},\n"


SEMICOLONS = CLEAN.replace(",", ";")
SAME = {
    "clean": CLEAN,
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": SEMICOLONS.replace(".", ",").encode("cp1252"),
    "thousands points": SEMICOLONS.replace(".", ",").replace("1250", "1.250"),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("1250", "1\u202f250"),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"'),
    "quoted decimal commas": CLEAN.replace("1250.5,-20.25", '"1250,5","-20,25"'),
    "titles": '"Bids" for Monday; by price, session\n\nExported,2024-01-31\n' + CLEAN,
    "separator line": "sep=;\n" + SEMICOLONS,
    "blank rows": CLEAN.replace("\n", "\n\n , \n") + ",,,,\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "short row": CLEAN.removesuffix(",\n"),
    "padding": CLEAN.replace(",", " , "),
    "code fence": f"```csv\n{CLEAN}```\n",
    "joined files": CLEAN.replace("2,Town", HEADER + "2,Town"),
    "pandas index": "," + CLEAN.replace("\n1", "\n0,1.0").replace("\n2", "\n1,2.0"),
    "separate accents": CLEAN.replace("ü", "u\u0308"),
    "typed marks": CLEAN.replace("-20.25", "−20.25 €").replace("80", "８０ MW"),
    "accounting format": CLEAN.replace("-20.25", "($20.25)"),
    "row of totals": CLEAN + ",Total,,1330.5,\n",
    "keywords": CLEAN.replace("sell", "SELL").replace("buy", "B"),
    "other names": with_header("Hour, Bidder ,Buy/Sell,Quantity [MW],Price (EUR/MWh)"),
    "bare units": with_header("PERIOD,participant,side,MWh,€/MWh"),
    "units in names": with_header("session,participant,side,volume_mw,price_eur_per_mwh"),
    "kW and cents": with_header(
        "session,participant,side,Power (kW),Price in ct/kWh", "1250500", "-2.025", "80000"
    ),
    "row of units": with_header(HEADER + ",,,GW,$/kWh", "1.2505", "-0.02025", "0.08"),
    "workbook": workbook(Notes=[["Read me"]], Bids=[["Monday"], [], *ROWS]),
    "numbers as text": workbook(Bids=[ROWS[0], ["1", "Süd", "sell", "1.250,5", -20.25], ROWS[2]]),
}


@pytest.mark.parametrize("name", SAME)
def test_it_reads_as_the_clean_file(name):
    assert read(SAME[name]) == EXPECTED


@pytest.mark.parametrize(
    ("separator", "cell", "with_point", "with_comma"),
    [(";", "1,250", 1250, 1.25), ("\t", "1.250", 1.25, 1250), (",", '"1,250"', 1250, 1.25)],
)
def test_a_number_in_doubt_needs_the_option(separator, cell, with_point, with_comma):
    text = (HEADER + "1,A,sell,#,20\n").replace(",", separator).replace("#", cell)
    message = refusal(read, text)
    assert all(part in message for part in ("line 2", "'mw'", "1250 or 1.25", "--decimal"))
    assert read(text, decimal=".")[0][3] == with_point
    assert read(text, decimal=",")[0][3] == with_comma


def test_another_cell_or_the_separator_settles_the_mark():
    semicolons = HEADER.replace(",", ";")
    assert read(semicolons + "1;A;sell;1,250;20,5")[0][3] == 1.25
    assert read(semicolons + "1;A;sell;1,250;20.5")[0][3] == 1250
    assert read(HEADER + "1,A,sell,1.250,20")[0][3] == 1.25
    assert read(workbook(Bids=[ROWS[0], [1, 7, "sell", 1.125, 20]])) == [(1, "7", True, 1.125, 20)]


REFUSED = {
    "": "is empty",
    "a,b\n1,2\n": "session, participant, side, mw, price",
    HEADER: "no bids",
    CLEAN.replace(",price", ",prize"): "Did you mean 'price'",
    CLEAN.replace("price", "price,indivisble").replace("25\n", "25,yes\n"): "'indivisible'",
    CLEAN.replace("price", "price,Hour"): "both give session",
    CLEAN.replace(".", ","): "line 2: '-20' stands beyond the last column",
    CLEAN.replace("Süd", '"Süd'): "line 2: a quoted cell",
    SEMICOLONS.replace("20.25", "20,25"): "one mark throughout",
    CLEAN.replace("80", "80 kW"): "line 3, column 'mw': '80 kW'",
    CLEAN.replace("80", "8²"): "line 3, column 'mw'",
    CLEAN.replace("80", "1_0"): "line 3, column 'mw'",
    CLEAN.replace("-20.25", "(-20.25)"): "line 2, column 'price'",
    CLEAN.replace("2,Town", "1.5,Town"): "whole number",
    CLEAN.replace("price", "price (€/GJ)"): "cannot be converted",
    CLEAN.replace("mw", "mw (cumulative)"): "cannot be converted",
    CLEAN.replace("mw", "Quantity (%)"): "cannot be converted",
}


@pytest.mark.parametrize(("text", "cause"), REFUSED.items(), ids=range(len(REFUSED)))
def test_faults_name_their_cause(text, cause):
    assert cause in refusal(read, text)


def test_every_fault_is_listed_with_its_line_in_the_file():
    text = f'Title\n\n{HEADER}1,"Two\nlines",sell,x,1\n\n1,B,sel,5,1\n'
    message = refusal(read, text)
    assert "2 faults" in message
    assert message.index("line 4, column 'mw'") < message.index("line 7, column 'side'")


def test_the_first_faults_are_named_and_the_rest_counted():
    lines = refusal(read, HEADER + "1,A,sell,x,1\n" * 300).splitlines()
    assert "line 50, column 'mw'" in lines[-2]
    assert "and 251 more" in lines[-1]


def test_a_long_table_is_refused_by_its_top_only_if_that_is_full_of_faults():
    good, unclosed = "1;A;sell;1,250;1\n" * 3000, '1;"A'
    header = HEADER.replace(",", ";")
    message = refusal(
        read, header + good.replace("sell", "?").replace(",", "") + unclosed, trial=read_orders
    )
    assert "Lines after 2001 are not checked" in message
    assert read(header + good + "1;A;sell;1,5;1", trial=read_orders)[0][3] == 1.25


def test_a_named_mark_is_not_overruled():
    assert "line 2" in refusal(read, CLEAN, decimal=",")


def test_sheets_in_doubt_need_the_option():
    data = workbook(Monday=ROWS[:2], Tuesday=ROWS)
    assert "--sheet" in refusal(read, data)
    assert read(data, sheet="tuesday") == EXPECTED
    assert "Did you mean 'Monday'" in refusal(read, data, sheet="Mondy")
    assert "not a workbook" in refusal(read, CLEAN, sheet="Monday")


def test_a_formula_without_a_result_is_not_an_empty_price():
    message = refusal(read, workbook(Bids=[*ROWS[:2], [*ROWS[2], "=20*2"]]))
    assert "line 3, column 'price': '=20*2' is a formula" in message


def repacked(data, change, part="sheet1"):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if part in name else old.read(name))
    return file.getvalue()


def test_a_sheet_that_understates_its_size_is_read_whole():
    data = repacked(workbook(Bids=ROWS), lambda xml: xml.replace(b'"A1:E3"', b'"A1:E2"'))
    assert read(data) == EXPECTED


def test_damaged_and_oversized_workbooks_are_refused():
    data = workbook(Bids=ROWS)
    assert "damaged" in refusal(read, data[: len(data) // 2])
    assert "damaged" in refusal(read, repacked(data, lambda xml: xml[:-40]))
    assert "damaged" in refusal(read, repacked(data, lambda xml: b"<!DOCTYPE x []>" + xml))
    assert "old .xls" in refusal(read, b"\xd0\xcf\x11\xe0\xa1\xb1")
    padded = repacked(data, lambda xml: xml + b" " * UPLOAD_LIMITS.unpacked_bytes)
    assert "unpacks to more" in refusal(read, padded, limits=UPLOAD_LIMITS)
    far = repacked(data, lambda xml: xml.replace(b'<row r="3"', b'<row r="999999999"'))
    assert "too many cells" in refusal(read, far, limits=UPLOAD_LIMITS._replace(cells=1000))


@pytest.mark.parametrize(
    ("part", "mark", "filler", "cause"),
    [
        ("sheet1", b"</row>", b"<c/>" * 200_000, "too many cells"),
        ("styles", b"</cellXfs>", b"<xf/>" * 20_000, "too many cells or styles"),
        ("workbook.xml", b"</sheets>", b'<sheet name="b" sheetId="2" r:id="rId1"/>' * 999, "dama"),
    ],
    ids=["cells", "styles", "sheets that share a part"],
)
def test_small_workbooks_that_would_take_long_are_refused(part, mark, filler, cause):
    namespace = b'xmlns:r="http://schemas.openxmlformats.org/officeDocument/2006/relationships"'
    filler = filler.replace(b" r:id", b" " + namespace + b" r:id")
    data = repacked(workbook(Bids=ROWS), lambda xml: xml.replace(mark, filler + mark, 1), part)
    assert cause in refusal(read, data, limits=UPLOAD_LIMITS)


def test_a_long_workbook_that_states_no_size_is_within_an_uploads_limits():
    data = workbook(Bids=ROWS + ROWS[1:] * 1500)
    data = repacked(data, lambda xml: xml.replace(b'<dimension ref="A1:E3003"', b"<other"))
    assert read(data, limits=UPLOAD_LIMITS) == EXPECTED * 1501
