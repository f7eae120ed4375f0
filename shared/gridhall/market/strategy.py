"""How a scenario names a built-in strategy and its settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from gridhall.market.fields import Model, Share

Markup = Annotated[float, Field(strict=True, ge=-1, le=100)]

_SETTINGS = {
    "cost": (),
    "markup": ("markup", "slope_markup"),
    "advised": (),
    "random": ("min_markup", "max_markup"),
    "learner": ("min_markup", "max_markup", "choices", "recency", "experimentation"),
}


class StrategySpec(Model):
    """A built-in strategy. A bare name, such as "cost", takes the defaults."""

    name: Literal["cost", "markup", "advised", "random", "learner"] = "cost"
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

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _settings_apply(self) -> Self:
        for key in sorted(self.model_fields_set - {"name", *_SETTINGS[self.name]}):
            users = " or ".join(repr(name) for name, keys in _SETTINGS.items() if key in keys)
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
        kept = ("name", *_SETTINGS[self.name])
        return {key: value for key, value in dump(self).items() if key in kept}
