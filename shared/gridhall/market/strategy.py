"""How a scenario names a built-in strategy and its settings."""

from typing import Any, Literal

from pydantic import Field, model_validator

from gridhall.market.fields import Model


class StrategySpec(Model):
    """A built-in strategy. A bare name, such as "cost", takes the defaults."""

    name: Literal["cost", "markup", "advised", "random", "learner"] = "cost"
    markup: float = Field(
        default=0.1, strict=True, ge=-1, le=100, description="0.1 is 10% above cost."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value
