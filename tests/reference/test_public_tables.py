"""Files as OMIE and grid operators publish them."""

import csv
from statistics import mean

import pytest

from gridhall.api.clearing import clear_bids
from gridhall.formats.profiles.reader import read_profile
from support.command import gridhall_json, public_data

OMIE = "omie/OfferAndDemandCurve_1_20090102.TXT"
ENTSOE = "load/Total Load - Day Ahead _ Actual_201901010000-202001010000.csv"


def rows_of(path):
    return list(csv.reader(path.read_text("latin-1").splitlines()))


def test_matched_curves_give_omies_published_price_and_volume():
    [hour] = gridhall_json("clear", public_data(OMIE), "--curves", "matched")["sessions"]
    assert (hour["session"], hour["price"]) == (1, 5.369)
    assert hour["volume_mw"] == pytest.approx(25_312.1, abs=1e-6)


def test_offered_curves_clear_lower_without_their_conditions():
    [hour] = clear_bids(public_data(OMIE)).sessions
    assert hour.price == 4.994
    assert hour.volume_mw == pytest.approx(25_347.1, abs=1e-6)


def test_a_year_from_entsoe_has_every_hour_once():
    path = public_data(ENTSOE)
    expected = [float(row[2]) for row in rows_of(path)[1:] if row[2]]
    assert len(expected) == 365 * 24
    assert read_profile(path, column="Actual Total Load") == expected
    assert len(read_profile(path, column="actual", start="2019-03-31", days=1)) == 23
    assert len(read_profile(path, column="actual", start="2019-10-27", days=1)) == 25


def test_entsoes_forecast_ends_before_its_placeholder(caplog):
    values = read_profile(public_data(ENTSOE), column="forecast", start="2019-03-31")
    assert values[:3] == [3442, 3405, 3397]
    assert len(values) == 210 * 24 - 1
    assert "line 7201" in caplog.text


def test_a_region_of_rts_gmlc():
    path = public_data("load/DAY_AHEAD_regional_Load.csv")
    expected = [float(row[5]) for row in rows_of(path)[1:] if int(row[1]) >= 3]
    assert read_profile(path, column="2", start="2020-03-01") == expected


def test_five_minute_demand_from_red_electrica():
    path = public_data("load/spain-eclipse-demand.csv")
    real = [float(row[1]) for row in rows_of(path)[3:] if row[0] >= "2026-08-12"]
    expected = [mean(real[12 * hour : 12 * hour + 12]) for hour in range(27)]
    assert read_profile(path, column="Real", start="2026-08-12") == pytest.approx(expected, 1e-12)
