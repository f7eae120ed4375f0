"""A MkDocs hook: the site's menu is the list of pages in docs/README.md."""

import re
from pathlib import Path
from typing import Any


def on_config(config: Any) -> None:
    index = Path(config.docs_dir, "README.md").read_text("utf-8")
    config.nav = [{"Home": "README.md"}]
    for section in index.split("\n## ")[1:]:
        pages = re.findall(r"^\| \[(.+?)\]\((.+?)\)", section, re.MULTILINE)
        config.nav.append({section.partition("\n")[0]: [{title: path} for title, path in pages]})
