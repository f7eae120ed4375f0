"""Workbooks as XlsxWriter saves them, which follows Excel's own layout."""

import pytest
import xlsxwriter

from gridhall import clear_bids
from gridhall.formats.tables.records import read_records
from gridhall.market.assets import Unit
from support.tables import refusal

BIDS = [
    ["session", "participant", "side", "mw", "price"],
    [1, "A", "sell", 9, 10],
    [1, "T", "buy", 5],
]
UNITS = [["id", "owner", "max_mw", "Pmin (%)"], ["A", "", 200], ["B", "", 100], ["C", "", 50]]


@pytest.fixture
def written(tmp_path):
    def write(rows, change):
        with xlsxwriter.Workbook(tmp_path / "table.xlsx") as book:
            sheet = book.add_worksheet()
            for line, row in enumerate(rows):
                sheet.write_row(line, 0, row)
            change(sheet, book)
        return tmp_path / "table.xlsx"

    return write


@pytest.mark.parametrize(("cell", "column"), [("E2", "price"), ("B2", "participant")])
def test_a_placeholder_is_no_result(written, cell, column):
    path = written(BIDS, lambda sheet, _: sheet.write_formula(cell, "=D2*2"))
    assert f"line 2, column '{column}': '=D2*2' is a formula" in refusal(clear_bids, path)


def test_a_result_that_was_given_counts_and_so_does_a_typed_zero(written):
    def change(sheet, _):
        sheet.write_formula("E2", "=D2*2", None, 18)
        sheet.write_row("A4", [1, "B", "sell", 1, 0])
        sheet.write_row("A5", ["", "Total", "", "=SUM(D2:D4)"])

    cleared = clear_bids(written(BIDS, change))
    assert (cleared.sessions[0].price, list(cleared.accepted_mw)) == (18, [4, 5, 1])


def test_a_cell_shown_as_a_percentage_is_not_divided_again(written):
    def change(sheet, book):
        sheet.write("D2", 0.4, book.add_format({"num_format": "0%"}))
        sheet.write("D3", 0.12345, book.add_format({"num_format": "0.0%"}))
        sheet.write("D4", 40)

    assert [u["min_mw"] for u in read_records(written(UNITS, change), Unit)] == [80, 12.345, 20]


def test_a_merged_cell_holds_for_each_of_its_rows(written):
    path = written(UNITS, lambda sheet, _: sheet.merge_range("B2:B3", "North"))
    assert [unit.get("owner") for unit in read_records(path, Unit)] == ["North", "North", None]


def test_hidden_rows_are_named(written, caplog):
    path = written(UNITS, lambda sheet, _: sheet.set_row(2, options={"hidden": True}))
    assert len(read_records(path, Unit)) == 3
    assert "hidden rows" in caplog.text
