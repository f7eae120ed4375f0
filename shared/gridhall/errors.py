"""The exceptions that Gridhall raises.

GridhallError
├── InputError       a file, scenario, bid or argument is wrong (exit status 2)
├── NoSolutionError  the input is sound, but no dispatch satisfies it (exit status 1)
├── RunError         a process, Redis or a bot failed (exit status 1)
└── ApiError         a server refused a request (exit status 2 for a 4xx, else 1)
"""

from collections.abc import Sequence
from typing import NamedTuple

_FAULTS_SHOWN = 50


class GridhallError(Exception):
    """Base of every error that Gridhall raises on purpose."""


class Fault(NamedTuple):
    """One thing that is wrong with an input, with its cure."""

    message: str
    where: str = ""
    asset: str | None = None
    session: int | None = None

    def __str__(self) -> str:
        return f"{self.where}: {self.message}" if self.where else self.message


class InputError(GridhallError):
    """Bad input. `faults` lists everything found wrong; `source` names the file."""

    def __init__(self, faults: str | Sequence[Fault], source: str = "") -> None:
        self.faults = [Fault(faults)] if isinstance(faults, str) else list(faults)
        self.source = source
        super().__init__(self.faults, source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        if len(self.faults) == 1:
            return f"{prefix}{self.faults[0]}"
        lines = [f"{prefix}{len(self.faults)} faults"]
        lines += [f"  - {fault}" for fault in self.faults[:_FAULTS_SHOWN]]
        if len(self.faults) > _FAULTS_SHOWN:
            lines.append(f"  ... and {len(self.faults) - _FAULTS_SHOWN} more")
        return "\n".join(lines)


class NoSolutionError(GridhallError):
    """No dispatch satisfies the input. The message says why."""


class RunError(GridhallError):
    """A run could not finish."""


class ApiError(GridhallError):
    """A server refused a request. `status` is the HTTP status, `faults` what it named."""

    def __init__(self, status: int, detail: str, faults: Sequence[Fault] = ()) -> None:
        self.status = status
        self.detail = detail
        self.faults = list(faults)
        super().__init__(status, detail, self.faults)

    def __str__(self) -> str:
        return self.detail
