"""Clearing a large book, beside ASSUME's pay-as-clear."""

from apart import by_gridhall, by_peer, disagreement
from inputs import order_book
from rows import speed


def run() -> list[dict]:
    book = order_book(3000)
    theirs, ours = by_peer("assume", "clear", book=book), by_gridhall("clear", book=book)
    fault = disagreement(ours, theirs, price=1e-9, volume_mw=1e-6)
    times = theirs["seconds"], ours["seconds"]
    return [speed("24 sessions of 3,000 orders", theirs["peer"], *times, at_least=100, fault=fault)]
