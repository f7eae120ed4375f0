"""A finished study's files: the summary, the runs and the report."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridhall.errors import InputError
from gridhall.formats.tables.writer import csv_header, csv_rows
from gridhall.report.folder import REPORT
from gridhall.report.page import standalone_page
from gridhall.results.measures import MARKET_MEASURES, Values, describe_measure
from gridhall_workers.sweep.journal import JOURNAL
from gridhall_workers.sweep.study import Study
from gridhall_workers.sweep.summary import CONFIDENCE, Estimate, summary_rows

SUMMARY, RUNS = "summary.csv", "runs.csv"
_OUTPUTS = (SUMMARY, RUNS, REPORT)
# Past these, the report leaves out the participants' measures, and then the single runs.
_MOST_ESTIMATES = 50_000
_MOST_DOTS = 200_000


def default_folder(study: Study) -> Path:
    name = re.sub(r"[^\w-]+", "-", study.scenario.name).strip("-")
    return Path(f"study-{name}-{study.id[:8]}")


def refuse_others_files(folder: Path) -> None:
    """A folder without a journal has never held a study, so what is in it is somebody else's."""
    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file. Name a folder.", str(folder))
    for path in (folder / name for name in _OUTPUTS):
        if path.exists() and not (folder / JOURNAL).exists():
            cause = "this is not a study's file, and would be overwritten."
            raise InputError(f"{cause} Give another --out.", str(path))


def remove_outputs(folder: Path) -> None:
    """An earlier study's tables must not pass for those of one that was interrupted."""
    for name in _OUTPUTS:
        (folder / name).unlink(missing_ok=True)


def write_outputs(
    folder: Path, study: Study, results: Mapping[str, Values], summary: list[dict[str, Estimate]]
) -> None:
    rows = summary_rows(study, summary)
    _write_table(folder / SUMMARY, {name: [row[name] for row in rows] for name in rows[0]})
    columns: dict[str, list[Any]] = {
        key: [study.combinations[run.combination][at] for run in study.runs]
        for at, key in enumerate(study.varied)
    }
    columns["seed"] = [run.seed for run in study.runs]
    for name in study.measures:
        columns[name] = [results[run.id].get(name) for run in study.runs]
    _write_table(folder / RUNS, columns)
    script = Path(__file__).with_name("report.js").read_text(encoding="utf-8")
    data = _page_data(study, columns, summary)
    (folder / REPORT).write_bytes(standalone_page(f"Study of {study.scenario.name}", data, script))


def _write_table(path: Path, columns: Mapping[str, Sequence[Any]]) -> None:
    arrays = {name: np.array(list(map(_cell, cells)), object) for name, cells in columns.items()}
    path.write_bytes((csv_header(arrays) + csv_rows(arrays)).encode())


def _cell(value: Any) -> Any:
    """A setting such as -0.5 is a number, and must not be guarded as text like a formula."""
    is_negative = isinstance(value, str) and re.fullmatch(r"-\d{1,15}(\.\d{1,6})?", value)
    return float(value) if is_negative else value


def _page_data(
    study: Study, runs: Mapping[str, list[Any]], summary: list[dict[str, Estimate]]
) -> dict[str, Any]:
    is_small = len(study.measures) * len(summary) <= _MOST_ESTIMATES
    names = list(study.measures if is_small else MARKET_MEASURES)
    with_runs = len(names) * len(study.runs) <= _MOST_DOTS
    measures = []
    for name in names:
        title, unit = describe_measure(name, study.currency)
        measures.append(
            {
                "name": name,
                "title": title,
                "unit": unit,
                "estimates": [estimates[name]._asdict() for estimates in summary],
                "runs": runs[name] if with_runs else [],
            }
        )
    return {
        "description": study.scenario.description,
        "fixed": study.fixed,
        "varied": list(study.varied.items()),
        "combinations": study.combinations,
        "seeds": study.seeds,
        "confidence": CONFIDENCE,
        "measures": measures,
        "partial": not (is_small and with_runs),
    }
