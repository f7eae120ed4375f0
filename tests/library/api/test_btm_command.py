"""`gridhall btm`, as users run it."""

import csv
import json
from collections import Counter

import pytest

from support.auction import two_buses
from support.command import gridhall, gridhall_json


def read(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_study_reports_and_exports_its_matrices(tmp_path):
    report = gridhall_json(
        "btm", "ieee14-bilateral", "--samples", 4, "--seed", 3, "--out", tmp_path
    )
    assert [row["session"] for row in report["sessions"]] == list(range(1, 25))
    traded_mw = Counter()
    for row in read(tmp_path / "matrices.csv"):
        traded_mw[int(row["session"]), row["sample"]] += float(row["mw"])
    samples = read(tmp_path / "samples.csv")
    assert len(samples) == len(traded_mw) == 24 * 6
    for row in report["sessions"]:
        for sample in ("1", "2", "3", "4", "max_surplus", "min_cost"):
            assert traded_mw[row["session"], sample] == pytest.approx(row["demand_mw"], abs=1e-4)
        assert row["surplus"]["max"] <= row["max_surplus"]["surplus"] + 1e-7
        assert row["consumer_cost"]["min"] >= row["min_cost"]["consumer_cost"] - 1e-7
    overloads = sum(int(row["overloads"]) for row in samples if row["sample"].isdigit())
    assert overloads > 0
    assert sum(line["overloaded_share"] for line in report["lines"]) == pytest.approx(
        overloads / 96
    )


def test_tables_name_overloaded_lines_and_unserved_demand(tmp_path):
    path = tmp_path / "short.json"
    path.write_text(json.dumps(two_buses(loads=[{"id": "L2", "bus": 2, "mw": 500}])))
    printed = gridhall("btm", path, "--samples", 2, "--set", "rules.auction_share=0.5").stdout
    rows = [line.split() for line in printed.splitlines()]
    assert ["1", "50.00"] in rows
    assert ["1", "1", "2", "30.00", "100.00", "70.00"] in rows
    assert ["1", *["4,500.00"] * 5] in rows


def test_bad_input_writes_nothing(tmp_path):
    path = tmp_path / "bad.json"
    path.write_text(json.dumps(two_buses(auction={"btm_mw": {"L2": {"G1": 99}}})))
    assert "L2 buys 99 MW" in gridhall("btm", path, "--out", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()
    assert "--samples" in gridhall("btm", "ieee14-bilateral", "--samples", 0, status=2).stderr
