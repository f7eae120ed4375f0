"""The settings that the HTTP services take from the environment."""

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from gridhall.errors import Fault, InputError
from gridhall_bus.hosts import AllowedHosts


class Settings(BaseSettings):
    """Each field is read from GRIDHALL_ and its name in capitals."""

    model_config = SettingsConfigDict(env_prefix="GRIDHALL_", env_ignore_empty=True)

    admin_token: str | None = Field(default=None, repr=False, pattern=r"^[!-~]+$")
    # Requests per second, for each token and API process. A burst may be five times as many.
    rate_limit: float = Field(default=200, gt=0)
    # Where teams reach the server, for join links. By default, where the organiser reached it.
    public_url: str | None = Field(default=None, pattern=r"^https?://[^\s#?]+$")
    # KiB of bids a second that a participant may keep resubmitting to each API process.
    resubmit_limit: float = Field(default=128, gt=0)
    # The only hosts that webhooks may reach. By default, any.
    webhook_hosts: str | None = None

    @field_validator("webhook_hosts")
    @classmethod
    def _lists_hosts(cls, listed: str | None) -> str | None:
        AllowedHosts(listed)
        return listed


_CURES = {
    "admin_token": "Use printable ASCII characters without spaces.",
    "rate_limit": "Give a number above 0.",
    "public_url": "Write an address such as https://market.example.org.",
    "resubmit_limit": "Give a number above 0.",
    "webhook_hosts": "Write none, or a list such as bots.example.org,*.lab.org,127.0.0.1:9000.",
}


def read_settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        names = [str(detail["loc"][0]) for detail in error.errors()]
        faults = [Fault(f"not usable. {_CURES[n]}", f"GRIDHALL_{n.upper()}") for n in names]
        raise InputError(faults) from None
