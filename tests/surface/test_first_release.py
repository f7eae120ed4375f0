"""A program that was written against the first release keeps working."""

import json
from pathlib import Path

from surface.compare import breaks
from surface.describe import describe

PINNED = Path(__file__).parents[1] / "fixtures" / "surface-26dfe43.json"


def test_all_that_the_first_release_offered_is_still_offered(api, tmp_path):
    found = breaks(json.loads(PINNED.read_text()), describe(api, tmp_path))
    assert not found, "\n".join(["These changes would break users' programs:", *found])
