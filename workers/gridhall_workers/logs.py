"""Log lines on standard error. None ever holds a token or a request's body."""

import logging
import os

from gridhall.errors import InputError

_LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR")


def start_logging(default_level: str) -> None:
    level = os.environ.get("GRIDHALL_LOG_LEVEL", "").upper() or default_level
    if level not in _LEVELS:
        raise InputError(f"unknown level. Choose from {', '.join(_LEVELS)}.", "GRIDHALL_LOG_LEVEL")
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level="WARNING")
    logging.getLogger("gridhall").setLevel(level)
