"""Check a large scenario's references without building it.

Each item is validated, and then kept only as a tuple without its bulky fields. The checks in
`references` read that as they would the item.
"""

from collections import namedtuple
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict, ValidationError

from gridhall.errors import Fault
from gridhall.market.assets import Unit
from gridhall.market.draft import Draft
from gridhall.market.outline import Piece, Span
from gridhall.market.pieces import Path, Reading, adapter_for, field_of
from gridhall.market.references import reference_faults

_LISTS = {
    *((key,) for key in ("profiles", "participants", "units", "loads", "storage", "contracts")),
    ("grid", "branches"),
}
_BULKY = ("cost", "mw", "strategy", "values")


class _Done(NamedTuple):
    """A value that holds tuples, and so cannot be validated again."""

    value: Any


class Sketch(Reading):
    """The faults in a scenario's pieces and, if there are none, in its references."""

    def __init__(self, text: bytes) -> None:
        super().__init__(Draft, text)

    def reference_faults(self) -> list[Fault]:
        """Those that a full validation would name, but for the ones in a large `auction`."""
        return reference_faults(self.value.value) if isinstance(self.value, _Done) else []

    def _items(
        self, span: Span, piece: Piece, kind: Any, config: ConfigDict, path: Path, passed: int
    ) -> Any:
        found = super()._items(span, piece, kind, config, path, passed)
        if path not in _LISTS or self.fault_count or not self._keep:
            return found
        return dict.fromkeys(found) if isinstance(found, dict) else [_row(item) for item in found]

    def _read(self, span: Span, annotation: Any, config: ConfigDict, path: Path) -> Any:
        if path == ("auction",):  # its matrices are bulk and references at once
            keep, self._keep = self._keep, False
            super()._read(span, annotation, config, path)
            self._keep = keep
            return {}
        found = super()._read(span, annotation, config, path)
        if self.fault_count or not self._keep:
            return found
        try:
            if path[:-1] in _LISTS:
                return _row(annotation.model_validate(found))
            if path in ((), ("grid",)):
                return _Done(_assembled(annotation, found))
        except ValidationError:  # a fault that no one piece shows is left to the full validation
            self._keep = False
            return found
        return _Done(found) if path in _LISTS else found


def _assembled(model: type[BaseModel], found: dict[str, Any]) -> BaseModel:
    """A required key that is absent is read as null, which fails."""
    required = {key: None for key, field in model.model_fields.items() if field.is_required()}
    fields = {
        key: value.value
        if isinstance(value, _Done)
        else adapter_for(field_of(model, key), model.model_config).validate_python(value)
        for key, value in (required | found).items()
    }
    return model.model_construct(**fields)


def _row(item: BaseModel) -> Any:
    row = _row_maker(type(item))(item)
    if isinstance(item, Unit) and item.blocks:
        return row._replace(blocks=[_row(block) for block in item.blocks])
    return row


@cache
def _row_maker(model: type[BaseModel]) -> Callable[[Any], Any]:
    fields = model.model_fields.items()
    names = [name for name, field in fields if name not in _BULKY or field.annotation is float]
    names += ["participant"] if hasattr(model, "participant") else []
    kind: Any = namedtuple("Row", names)  # type: ignore[misc]
    take = attrgetter(*names)
    if len(names) == 1:
        return lambda item: tuple.__new__(kind, [take(item)])
    return lambda item: tuple.__new__(kind, take(item))
