"""Load a user's Python file and find the bot in it."""

import inspect
from pathlib import Path

from gridhall.errors import InputError
from gridhall.formats.text import read_text
from gridhall.market.validation import suggest
from gridhall.players.bot import Bot
from gridhall.user_code import run_file

_MODULE = "__bot__"


def load_bot(file: str) -> Bot:
    """The function that FILE:NAME names, or else `bot`, or else the file's only public function."""
    path, colon, name = file.rpartition(":")
    if not colon or not name.isidentifier():
        path, name = file, ""
    found = vars(run_file(Path(path), read_text(Path(path)), _MODULE))
    own = [
        key
        for key, value in found.items()
        if inspect.isfunction(value) and value.__module__ == _MODULE and not key.startswith("_")
    ]
    if name and name not in found:
        raise InputError(f"it has no function {name!r}. {suggest(name, own)}", path)
    if not name and "bot" not in found and len(own) != 1:
        cure = (
            f"Call it `bot`, or name it as in {path}:{own[0]}." if own else "Add `def bot(view):`."
        )
        raise InputError(f"cannot tell which function is the bot. {cure}", path)
    name = name or ("bot" if "bot" in found else own[0])
    bot: Bot = found[name]
    if inspect.iscoroutinefunction(bot):
        raise InputError(f"`{name}` is asynchronous. Remove the word `async`.", path)
    try:
        inspect.signature(bot).bind(None)
    except TypeError:
        cure = f"Write `def {name}(view):`."
        raise InputError(f"`{name}` is not a function of one argument. {cure}", path) from None
    return bot
