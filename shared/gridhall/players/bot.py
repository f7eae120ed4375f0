"""The one interface of built-in strategies and users' bots."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from gridhall.market.bids import Bid, BidSet
from gridhall.market.view import View

# A `BidSet`, a dict of that shape, or just its list of bids.
Reply: TypeAlias = BidSet | Mapping[str, Any] | Sequence[Bid | Mapping[str, Any]]

# A bot keeps its state in `view.memory`, which it changes in place, and takes its randomness from
# `view.seed`. It then bids the same after a restart, in a replay, and in any process.
Bot: TypeAlias = Callable[[View], Reply]


def run_bot(bot: Bot, view: View) -> Any:
    """A bot that yields its bids has not run until they are read."""
    reply: Any = bot(view)
    return list(reply) if isinstance(reply, Iterator) else reply
