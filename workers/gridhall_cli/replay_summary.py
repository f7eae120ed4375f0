"""What `gridhall replay` prints."""

from importlib.metadata import version
from itertools import groupby, islice
from typing import Any

from gridhall.records.corrections import MEANINGS
from gridhall.records.differences import Difference
from gridhall.records.manifest import Manifest
from gridhall.records.other_rules import ADJUSTMENTS
from gridhall.records.replay import Replay
from gridhall.results.measures import MARKET_MEASURES, Values, describe_measure
from gridhall_cli.output import print_table

_DIFFERENCES_PER_TABLE = 10
_MOST_PARTICIPANTS = 20
_HEADERS = ("Before", "After", "Change")


def replay_document(manifest: Manifest, found: Replay) -> dict[str, Any]:
    return {
        "experiment": manifest.experiment,
        "rounds": manifest.settled_rounds,
        "identical": not found.differences and not found.corrections,
        "difference_counts": found.difference_counts,
        "differences": [difference._asdict() for difference in found.differences],
        "corrected_rules": [
            {"rule": rule, "first_round": number, "meaning": MEANINGS[rule]}
            for rule, number in found.corrected_rules.items()
        ],
        "correction_counts": found.correction_counts,
        "corrections": [{**one._asdict(), "rules": rules} for one, rules in found.corrections],
        "before": found.before,
        "after": found.after,
        "adjusted_bids": found.adjusted,
    }


def print_replay(manifest: Manifest, found: Replay, currency: str) -> None:
    count = manifest.settled_rounds
    played = f"Replayed {count} round{'s' * (count != 1)} of experiment {manifest.experiment}"
    if not found.differences:
        rest = ", apart from corrections" if found.corrections else ""
        print(f"{played}: no differences from the record{rest}.")
    else:
        total = sum(found.difference_counts.values())
        print(f"{played}: {total:,} difference{'s' * (total != 1)} from the record.")
        _print_rows(found.difference_counts, [(one, []) for one in found.differences])
        if manifest.gridhall_version != (ours := version("gridhall")):
            print(f"\nGridhall {manifest.gridhall_version} made the export, and this is {ours}.")
    if found.corrections:
        total = sum(found.correction_counts.values())
        print(f"\n{total:,} correction{'s' * (total != 1)}, from rules that have changed since:")
        for rule, number in found.corrected_rules.items():
            print(f"  {rule}, from round {number}. {MEANINGS[rule]}")
        rows = [(one, [", ".join(rules)]) for one, rules in found.corrections]
        _print_rows(found.correction_counts, rows, "Corrected rule")
    if found.after is not None:
        _print_change(found.before, found.after, currency)
        print("\nBids that the new rules would have refused or changed:", end="")
        print("".join(f"\n  {n:,} {ADJUSTMENTS[k]}" for k, n in found.adjusted.items()) or " none.")


def _print_rows(
    counts: dict[str, int], listed: list[tuple[Difference, list[str]]], *headers: str
) -> None:
    """Each difference comes with its cells under the further `headers`."""
    for table, group in groupby(listed, lambda entry: entry[0].table):
        rows = [_cells(one) + more for one, more in islice(group, _DIFFERENCES_PER_TABLE)]
        total = counts[table]
        title = f"{table}: the first {len(rows)} of {total:,}" if total > len(rows) else table
        print_table(title, ["Row", "Column", "Recorded", "Replayed", *headers], rows)


def _cells(difference: Difference) -> list[str]:
    """An export's text may hold control characters, which must not reach the terminal."""
    row = ", ".join(f"{column} {value}" for column, value in difference.row.items())
    sides = (difference.recorded, difference.replayed)
    values = ("(absent)" if text is None else text or "(empty)" for text in sides)
    texts = [row, difference.column or "(all)", *values]
    return ["".join(char if char.isprintable() else "?" for char in text[:100]) for text in texts]


def _print_change(before: Values, after: Values, currency: str) -> None:
    def figures(name: str) -> list[Any]:
        old, new = before[name], after[name]
        return [old, new, None if old is None or new is None else new - old]

    rows = [[*describe_measure(name, currency), *figures(name)] for name in MARKET_MEASURES]
    print_table("The same bids under the new rules", ["Measure", "Unit", *_HEADERS], rows)
    rows = [[n.removeprefix("profit."), *figures(n)] for n in before if n.startswith("profit.")]
    title = f"Profits in {currency}"
    if len(rows) > _MOST_PARTICIPANTS:
        title += f": the {_MOST_PARTICIPANTS} largest changes of {len(rows):,}"
        rows = sorted(rows, key=lambda row: -abs(float(row[-1])))[:_MOST_PARTICIPANTS]
    print_table(title, ["Participant", *_HEADERS], rows)
