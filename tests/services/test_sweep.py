"""`gridhall sweep`, with its own workers and with others on an outside Redis."""

import csv
import signal
import statistics

import pytest
from scipy import stats

import gridhall
from gridhall.errors import InputError
from gridhall_workers.sweep.study import Study
from support.command import gridhall_json
from support.outside import OutsideRedis
from support.server import Process, until

RANDOM = ["--set", "participants.*.strategy=random"]


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_table_holds_the_means_and_intervals_of_separate_runs(tmp_path):
    vary = ["--vary", "pricing=last_offer,pay_as_bid"]
    gridhall_json("sweep", "four-gencos", "--seeds", 4, *vary, *RANDOM, "--out", tmp_path)
    rows = [row for row in rows_of(tmp_path / "summary.csv") if row["measure"] == "profit.G2"]
    assert [row["rules.pricing"] for row in rows] == ["last_offer", "pay_as_bid"]
    for row in rows:
        settings = {"pricing": row["rules.pricing"], "participants.*.strategy": "random"}
        runs = (gridhall.simulate("four-gencos", seed=n, settings=settings) for n in range(1, 5))
        profits = [
            sum(one["profit"] for one in run.table("profits") if one["participant"] == "G2")
            for run in runs
        ]
        interval = stats.ttest_1samp(profits, 0).confidence_interval()
        found = [float(row[name]) for name in ("mean", "ci_low", "ci_high")]
        assert found == pytest.approx([statistics.mean(profits), *interval], abs=1e-5)
        assert interval.low < interval.high


@pytest.mark.slow
def test_a_killed_study_resumes_on_another_machines_worker_to_the_same_table(tmp_path):
    study = ["sweep", "four-gencos", "--seeds", 30, *RANDOM]
    gridhall_json(*study, "--out", tmp_path / "whole")
    with OutsideRedis(tmp_path) as store:
        shared = [*study, "--out", tmp_path / "cut", "--workers", 0, "--redis-url", store.url]
        first = Process(tmp_path / "study.log", *shared)
        until(lambda: store.client.llen("rq:queue:gridhall-sweep"), what="the first runs")
        # Frozen, it sends no more than the first runs, so that the study is surely cut short.
        first.popen.send_signal(signal.SIGSTOP)
        worker = Process(tmp_path / "worker.log", "worker", "sweep", "--redis-url", store.url)
        try:
            until(lambda: not store.client.llen("rq:queue:gridhall-sweep"), what="the worker")
            worker.popen.send_signal(signal.SIGSTOP)
            first.popen.send_signal(signal.SIGCONT)
            journal = tmp_path / "cut" / "finished-runs.log"
            until(lambda: journal.read_bytes().count(b"\n") >= 10, what="the journal")
            first.stop(signal.SIGKILL)
            worker.popen.send_signal(signal.SIGCONT)
            assert 10 <= gridhall_json(*shared)["resumed_runs"] < 30
        finally:
            for process in (first, worker):
                process.stop(signal.SIGKILL)
    for name in ("summary.csv", "runs.csv"):
        assert (tmp_path / "cut" / name).read_text() == (tmp_path / "whole" / name).read_text()


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("pricing=last_offer,pay_as_bd", "with rules.pricing=pay_as_bd"),
        ("pricng=a,b", "Did you mean"),
        ("pricing", "lists no values"),
        ("seed=1,2", "use --seeds"),
        ("price_cap=100,100.0", "twice"),
    ],
)
def test_a_bad_combination_is_refused_before_any_work(vary, words):
    with pytest.raises(InputError, match=words):
        Study(gridhall.load_scenario("four-gencos"), [], [vary], 1)
