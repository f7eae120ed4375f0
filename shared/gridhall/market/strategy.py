"""How a scenario names a strategy and its settings."""

import inspect
from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from gridhall.market.fields import Model, Share
from gridhall.market.registered import StrategyName
from gridhall.plugins import STRATEGIES, Plugin

AT_COST = "cost"

Markup = Annotated[float, Field(strict=True, ge=-1, le=100)]


def _settings_of(plugin: Plugin) -> list[str]:
    """A strategy takes the settings that its function has as keyword-only parameters."""
    return [key for key in _parameters(plugin.function) if key in StrategySpec.model_fields]


@lru_cache(maxsize=64)
def _parameters(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [p.name for p in parameters if p.kind == p.KEYWORD_ONLY and p.name != "name"]


class StrategySpec(Model):
    """A strategy, built in or from a plugin. A bare name, such as "cost", takes the defaults."""

    name: StrategyName = AT_COST
    markup: Markup = Field(default=0.1, description="For `markup`: 0.1 is 10% above cost.")
    slope_markup: Markup | None = Field(
        default=None,
        description="For `markup`: the markup on the slope of marginal cost. By default, `markup`.",
    )
    min_markup: Markup = Field(default=0, description="For `random` and `learner`: the lowest.")
    max_markup: Markup = Field(default=0.5, description="For `random` and `learner`: the highest.")
    choices: int = Field(
        default=6,
        strict=True,
        ge=2,
        le=100,
        description="For `learner`: how many markups it tries.",
    )
    recency: Share = Field(
        default=0.1, description="For `learner`: the share of its experience forgotten each round."
    )
    experimentation: Share = Field(
        default=0.1, description="For `learner`: the share of a reward given to the other markups."
    )

    def settings(self) -> dict[str, Any]:
        """Those that the strategy takes. If this process lacks it, those that were given."""
        plugin = STRATEGIES.find(self.name)
        keys = _settings_of(plugin) if plugin else sorted(self.model_fields_set - {"name"})
        return {key: getattr(self, key) for key in keys}

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _settings_apply(self) -> Self:
        given = self.model_fields_set - {"name"}
        for key in sorted(given - self.settings().keys()) if given else ():
            users = " or ".join(repr(p.name) for p in STRATEGIES.all() if key in _settings_of(p))
            raise ValueError(
                f"the {self.name!r} strategy does not use `{key}`. "
                f"Remove it, or set name to {users}."
            )
        if self.min_markup > self.max_markup:
            raise ValueError(
                f"min_markup ({self.min_markup:g}) is above max_markup ({self.max_markup:g}). "
                "Change one of them."
            )
        return self

    @model_serializer(mode="wrap")
    def _used_settings_only(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        kept = ("name", *self.settings())
        return {key: value for key, value in dump(self).items() if key in kept}
