"""Random streams that depend on their key alone, never on what was drawn before."""

import hashlib
import json

import numpy as np


def derive_seed(seed: int, round_number: int, session: int, purpose: str) -> int:
    """A seed that reveals nothing about `seed` and is small enough for a JavaScript number."""
    key = json.dumps([int(seed), int(round_number), int(session), purpose]).encode()
    return int.from_bytes(hashlib.sha256(key).digest()[:6], "big")


def random_stream(
    seed: int, round_number: int, session: int, purpose: str
) -> "np.random.Generator":
    return np.random.default_rng(derive_seed(seed, round_number, session, purpose))
