"""`python -m tools.manual FOLDER` writes the reference pages there."""

import sys
from pathlib import Path

from tools.manual import command, documents, python_api, result_tables

_NOTICE = "<!-- Written by `make reference`. Change the code that it describes, not this page. -->"


def main(folder: Path) -> None:
    pages = documents.pages() | {
        "command.md": command.page(),
        "python.md": python_api.page(),
        "tables.md": result_tables.page(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, (title, *parts) in pages.items():
        text = "\n\n".join(part for part in (title, _NOTICE, *parts) if part)
        (folder / name).write_text(f"{text}\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
