"""An experiment's state. The operator writes it, and every service may read it."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from gridhall.columns import Record
from gridhall.market.rules import Rules
from gridhall.market.scenario import Shock
from gridhall.market.setup import Market, Plan
from gridhall.market.strategy import StrategySpec

Seconds = Annotated[float, Field(strict=True, ge=0.1, le=31 * 86_400)]
Gate = Annotated[
    Annotated[Literal["manual", "all_ready"], Tag("<word>")] | Annotated[Seconds, Tag("<number>")],
    Discriminator(lambda value: "<word>" if isinstance(value, str) else "<number>"),
]
Phase = Literal["open", "clearing", "ended"]


class Lineup(Record):
    """Who plays each participant."""

    external: list[str]  # people and bots
    strategies: dict[str, StrategySpec] = Field(default={})  # where not the scenario's own

    def built_in(self, market: Market) -> dict[str, StrategySpec]:
        external, chosen = set(self.external), market.strategies | self.strategies
        return {name: spec for name, spec in chosen.items() if name not in external}


class State(Record):
    """`plan` and `lineup` are the current round's, and stay fixed once its gate has closed."""

    id: str
    name: str
    version: int  # new with every change, and never used twice: see `new_version`
    created_ms: int
    rounds: int | None
    gate: Gate
    phase: Phase
    settled: int  # how many rounds have results
    plan: Plan
    lineup: Lineup
    next_rules: Rules
    next_lineup: Lineup
    shocks: dict[int, Shock]  # past, present and scheduled
    last_shock: int  # the highest id given out
    paused: bool = False
    deadline_ms: int | None = None
    timer_set_ms: int = 0
    remaining_ms: int | None = None  # of a timed gate, while paused
    closed_ms: int | None = None

    @property
    def round(self) -> int:
        return self.plan.number
