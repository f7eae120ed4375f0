"""A program that was written against the first release keeps working."""

import json
import re
from pathlib import Path

from surface.compare import breaks
from surface.describe import describe

PINNED = Path(__file__).parents[1] / "fixtures" / "surface-26dfe43.json"
# A bus is text only in a scenario that gives its buses names, which the first release refused.
NAMED_BUS = re.compile(r" > (\w+_)?bus(es)?( > each item)?: may now be \['string'\]$")


def test_all_that_the_first_release_offered_is_still_offered(api, tmp_path):
    found = breaks(json.loads(PINNED.read_text()), describe(api, tmp_path))
    found = [change for change in found if not NAMED_BUS.search(change)]
    assert not found, "\n".join(["These changes would break users' programs:", *found])
