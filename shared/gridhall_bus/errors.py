"""The refusals that the store itself can make."""

from gridhall.errors import ApiError


class StaleError(Exception):
    """Something that a commit relied on has changed. Read again and retry."""


class GateClosedError(ApiError):
    def __init__(self, number: int) -> None:
        cure = "GET /v1/operator/me gives the open round and its deadline."
        super().__init__(409, f"Round {number} is not open. {cure}")


class NoExperimentError(ApiError):
    def __init__(self) -> None:
        super().__init__(404, "There is no such experiment. Check its id: it may be deleted.")
