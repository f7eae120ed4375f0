"""Bearer tokens. Only their hashes are stored."""

import hashlib
import secrets
from typing import Literal

from pydantic import BaseModel

from gridhall_bus.commit import Commit
from gridhall_bus.connection import Redis, key

GRANTS = key("operator", "grants")
# The organiser's tokens that `serve` made up. GRIDHALL_ADMIN_TOKEN voids them while it is set.
ORGANISERS = key("operator", "organisers")


class Grant(BaseModel):
    """What a token lets its bearer be."""

    role: Literal["organiser", "participant", "viewer"]
    experiment: str | None = None
    participant: str | None = None


def new_token() -> str:
    return f"gh_{secrets.token_urlsafe(24)}"


def hash_token(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def issue_organiser_token(client: Redis) -> str:
    token, commit = new_token(), Commit(client, "")
    commit.without_experiment()
    commit.do("SADD", ORGANISERS, hash_token(token))
    commit.execute()
    return token
