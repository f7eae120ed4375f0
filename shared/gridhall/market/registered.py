"""Fields that name a pricing rule or a strategy."""

from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import ValidationInfo
from pydantic_core import CoreSchema, core_schema

from gridhall.market.validation import FROM_USER, suggest
from gridhall.plugins import PRICING_RULES, STRATEGIES, Registry


@dataclass(frozen=True)
class _NameIn:
    """Only users' input is held to the registry. A client or a stored game may lack a plugin."""

    registry: Registry

    def __get_pydantic_core_schema__(self, *_: Any) -> CoreSchema:
        text = core_schema.str_schema(max_length=64)
        return core_schema.with_info_after_validator_function(self._check, text)

    def __get_pydantic_json_schema__(self, *_: Any) -> dict[str, Any]:
        plugins = self.registry.all()
        return {
            "type": "string",
            "enum": [plugin.name for plugin in plugins],
            "x-enum-descriptions": [plugin.summary for plugin in plugins],
        }

    def _check(self, name: str, info: ValidationInfo) -> str:
        if info.context is FROM_USER and self.registry.find(name) is None:
            cure = suggest(name, (plugin.name for plugin in self.registry.all()))
            cure += f" {self.registry.how_to_load(name)}"
            raise ValueError(f"there is no {self.registry.kind} called {name!r}. {cure}")
        return name


PricingName = Annotated[str, _NameIn(PRICING_RULES)]
StrategyName = Annotated[str, _NameIn(STRATEGIES)]
