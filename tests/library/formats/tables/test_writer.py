import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridhall.formats.tables.writer import csv_header, csv_rows, guard_formula, unguard_formula


def cells(values, **options):
    return csv_rows({"x": np.array(values)}, **options).split("\n")[:-1]


def test_floats_match_pythons_own_formatting():
    random = np.random.default_rng(1)
    values = random.normal(size=20_000) * 10.0 ** random.integers(-7, 6, 20_000)
    expected = [f"{round(value, 6) + 0.0:.6f}".rstrip("0").rstrip(".") for value in values.tolist()]
    assert cells(values) == expected


@pytest.mark.parametrize("large", [1.0, 1e15])
def test_special_floats_whatever_else_the_column_holds(large):
    values = [0.1 + 0.2, -0.0, -1e-9, np.nan, -np.inf, -1000.000001, 1e6, large]
    assert cells(values) == ["0.3", "0", "0", "", "", "-1000.000001", "1000000", f"{large:.0f}"]
    money = ["0.30", "0.00", "0.00", "", "", "-1000.00", "1000000.00", f"{large:.2f}"]
    assert cells(values, money={"x"}) == money


@given(st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(-2_000_000, 2_000_000), min_size=1))
def test_integers_are_exact(values):
    assert cells(values) == [str(value) for value in values]


def test_a_whole_table():
    columns = {
        "n": np.array([1, -20]),
        "name": np.array(['a "b", c', None], dtype=object),
        "on": np.array([True, False]),
    }
    assert csv_header(columns) + csv_rows(columns) == 'n,name,on\n1,"a ""b"", c",true\n-20,,false\n'
    assert csv_rows({"n": np.array([])}) == ""
    with pytest.raises(ValueError, match="length"):
        csv_rows({"a": np.zeros(1), "b": np.zeros(2)})


@pytest.mark.parametrize("name", ["=1+1", "+1", "-2+3", "@SUM(A1)", "\t1", " =1", "\r=1", "＝1"])
def test_formulas_are_exported_as_text(name):
    text = csv_rows({"name": np.array([name], dtype=object)})
    assert list(csv.reader(io.StringIO(text, newline=""))) == [[f"'{name}"]]


def test_a_semicolon_cannot_start_a_formula():
    assert guard_formula("a;=1") == "a;'=1"


@given(st.text("'=+-@;\t\r a", max_size=6))
def test_the_guard_can_always_be_undone(text):
    assert unguard_formula(guard_formula(text)) == text
