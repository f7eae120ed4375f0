"""The exceptions that Gridhall raises.

GridhallError
├── InputError       a file, scenario, bid or argument is wrong (exit status 2)
├── NoSolutionError  the input is sound, but no dispatch satisfies it (exit status 1)
├── RunError         a process, Redis or a bot failed (exit status 1)
└── ApiError         a server refused a request (exit status 2 for a 4xx, else 1)
"""

from collections.abc import Sequence
from typing import NamedTuple

# Refusing has to be cheap, so both the naming and the counting of faults have an end.
MOST_FAULTS_NAMED = 500
MOST_FAULTS_COUNTED = 100_000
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


class Tally(Fault):
    """The last line of a list that names only the first faults."""

    total = 0
    is_exact = True

    @classmethod
    def of(cls, total: int, *, is_exact: bool) -> "Tally":
        listed = f"only the first {MOST_FAULTS_NAMED} of {_about(total, is_exact)} faults"
        tally = cls(f"{listed} are listed. Correct those first.")
        tally.total, tally.is_exact = total, is_exact
        return tally


def _about(count: int, is_exact: bool) -> str:
    return f"{count:,}" if is_exact else f"at least {count:,}"


class InputError(GridhallError):
    """Bad input. `faults` lists what is wrong; `source` names the file."""

    def __init__(self, faults: str | Sequence[Fault], source: str = "") -> None:
        self.faults = [Fault(faults)] if isinstance(faults, str) else list(faults)
        self.source = source
        super().__init__(self.faults, source)

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        if len(self.faults) == 1:
            return f"{prefix}{self.faults[0]}"
        tally = next((fault for fault in self.faults if isinstance(fault, Tally)), None)
        total, is_exact = len(self.faults), tally is None or tally.is_exact
        total = max(total - 1, tally.total) if tally else total
        lines = [f"{prefix}{_about(total, is_exact)} faults"]
        lines += [f"  - {fault}" for fault in self.faults[:_FAULTS_SHOWN]]
        if len(self.faults) > _FAULTS_SHOWN:
            lines.append(f"  ... and {_about(total - _FAULTS_SHOWN, is_exact)} more")
        return "\n".join(lines)


class NoSolutionError(GridhallError):
    """No dispatch satisfies the input. The message says why."""


class RunError(GridhallError):
    """A run could not finish."""


class ApiError(GridhallError):
    """A server refused a request. `status` is the HTTP status, `faults` what it named."""

    def __init__(
        self, status: int, detail: str, faults: Sequence[Fault] = (), *, retry_seconds: int = 0
    ) -> None:
        self.retry_seconds = retry_seconds  # for Retry-After, where the server knows it
        self.status = status
        self.detail = detail
        self.faults = list(faults)
        super().__init__(status, detail, self.faults)

    def __str__(self) -> str:
        return self.detail
