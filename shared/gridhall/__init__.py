"""Gridhall: an electricity market that people and programs trade in.

The names in `__all__` are the public API. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gridhall.errors import ApiError, GridhallError, InputError, NoSolutionError, RunError

if TYPE_CHECKING:
    from gridhall.client import Client
    from gridhall.formats.scenario_file import load_scenario
    from gridhall.grid.flow import PowerFlow
    from gridhall.grid.opf import OpfPeriod, OptimalPowerFlow
    from gridhall.grid.studies import optimal_power_flow, power_flow
    from gridhall.market.bids import Bid, BidSet, Block, Condition, Line, Step
    from gridhall.market.scenario import Scenario
    from gridhall.market.view import View
    from gridhall.pool.standalone import ClearedBids, ClearedSession, clear_bids
    from gridhall.results.collection import Results
    from gridhall.simulation import simulate
    from gridhall.strategies.advice import Advice, advise

__all__ = [
    "Advice",
    "ApiError",
    "Bid",
    "BidSet",
    "Block",
    "ClearedBids",
    "ClearedSession",
    "Client",
    "Condition",
    "GridhallError",
    "InputError",
    "Line",
    "NoSolutionError",
    "OpfPeriod",
    "OptimalPowerFlow",
    "PowerFlow",
    "Results",
    "RunError",
    "Scenario",
    "Step",
    "View",
    "advise",
    "clear_bids",
    "load_scenario",
    "optimal_power_flow",
    "power_flow",
    "simulate",
]

# Loaded on first use, so that the command starts at once.
_HOMES = {
    "client": ["Client"],
    "formats.scenario_file": ["load_scenario"],
    "grid.flow": ["PowerFlow"],
    "grid.opf": ["OpfPeriod", "OptimalPowerFlow"],
    "grid.studies": ["optimal_power_flow", "power_flow"],
    "market.bids": ["Bid", "BidSet", "Block", "Condition", "Line", "Step"],
    "market.scenario": ["Scenario"],
    "market.view": ["View"],
    "pool.standalone": ["ClearedBids", "ClearedSession", "clear_bids"],
    "results.collection": ["Results"],
    "simulation": ["simulate"],
    "strategies.advice": ["Advice", "advise"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"gridhall.{module}"), name)
    raise AttributeError(f"module 'gridhall' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
