"""`gridhall loadtest` with 500 bots, each sending a 24-hour, five-step bid."""

import json
import subprocess

from rows import figure

from support.command import GRIDHALL


def load_test(*arguments):
    """The report, and its failures as a row's `fault`."""
    command = [*GRIDHALL, "loadtest", "--json", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    if not done.stdout:
        raise RuntimeError(done.stderr)
    report = json.loads(done.stdout)
    return report, " ".join(report["failures"])


def run() -> list[dict]:
    report, fault = load_test("--bots", 500, "--rounds", 3)
    paced, paced_fault = load_test("--bots", 500, "--rounds", 3, "--rate", 200)
    ack, results = report["ack_ms"], report["gate_to_results_ms"]
    return [
        figure("Bids acknowledged", report["bids_acknowledged"], at_least=1500, fault=fault),
        figure(
            "Bids and contracts lost", report["bids_lost"] + report["contracts_lost"], at_most=0
        ),
        figure("Failed requests, 5xx included", report["errors"], at_most=0),
        figure("Throughput, all sending at once", report["bids_per_second"], "bids/s"),
        figure("Acknowledgement, all sending at once: p99", ack["p99"], "ms"),
        figure(
            "Acknowledgement at 200 bids/s: p50", paced["ack_ms"]["p50"], "ms", fault=paced_fault
        ),
        figure("Acknowledgement at 200 bids/s: p99", paced["ack_ms"]["p99"], "ms"),
        figure("Gate to publication: p50", report["gate_to_published_ms"]["p50"], "ms"),
        figure("Gate to results in a bot's hands: p99", results["p99"], "ms"),
    ]
