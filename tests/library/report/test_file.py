"""report.html as a file."""

import gc
import weakref

import pytest

import gridhall
from gridhall.errors import InputError
from gridhall.report import run_report
from gridhall.report.page import SCRIPTS, STATIC, STYLES
from gridhall.report.run_report import RunReport
from support.browser import no_browser
from support.pictures import frames, page_data, two_sellers


def test_the_same_results_give_the_same_bytes(tmp_path):
    written = []
    for folder in (tmp_path / "one", tmp_path / "two", tmp_path / "one"):
        gridhall.simulate("ieee14").write(folder)
        written.append((folder / "report.html").read_bytes())
    assert written[0] == written[1] == written[2]
    assert len(page_data(written[0])["rounds"][0]["sessions"]) == 24


def test_somebody_elses_report_is_not_overwritten(tmp_path):
    (tmp_path / "report.html").write_text("<!doctype html><p>My thesis")
    with pytest.raises(InputError, match="another folder"):
        gridhall.simulate(two_sellers()).write(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["<!doctype html><p>My thesis"]


def test_a_long_run_keeps_all_totals_and_lets_old_rounds_go():
    played = frames(two_sellers(rounds=30))
    report = RunReport(played[0].market)
    alive = [weakref.ref(frame.result) for frame in played]
    while played:
        report.add(played.pop(0))
    gc.collect()
    assert [ref() is not None for ref in alive] == [False] * 10 + [True] * 20
    data = page_data(report.html())
    assert [picture["round"] for picture in data["rounds"]] == list(range(11, 31))
    assert [row["profit"]["A"] for row in data["totals"]] == [1000] * 30


def test_a_large_market_keeps_fewer_rounds_and_still_has_its_standings(monkeypatch):
    monkeypatch.setattr(run_report, "MOST_PROFITS", 10)
    loads = [{"id": f"L{n}", "mw": 0.1, "owner": "L"} for n in range(1200)]
    played = frames(two_sellers(rounds=5, sessions=40, loads=loads))
    report = RunReport(played[0].market)
    for frame in played:
        report.add(frame)
    data = page_data(report.html())
    assert [picture["round"] for picture in data["rounds"]] == [4, 5]
    assert [row["profit"] for row in data["totals"]] == [{}] * 5
    assert data["standings"]["A"] == 5 * 40 * 1000


def test_every_static_file_is_loaded_and_none_parses_html():
    assert {path.name for path in STATIC.iterdir()} == {*SCRIPTS, *STYLES, "run-report.js"}
    for path in STATIC.glob("*.js"):
        text = path.read_text(encoding="utf-8")
        assert not [w for w in ("innerHTML", "outerHTML", "insertAdjacentHTML") if w in text]


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)])
def test_a_missing_browser_skips_except_in_ci(monkeypatch, ci, outcome):
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="Chromium") as raised:
        no_browser("None found")
    assert raised.type is outcome.Exception
