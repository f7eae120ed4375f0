"""Large settings of a new experiment are refused unread if they are faulty, and only then."""

import json
import re

import pytest

from gridhall.errors import InputError
from gridhall_operator.routes.screening import screen_request

SERIES = [0.123456] * 3000
UNITS = [{"id": f"G{n}"} for n in range(2000)]


def screen(settings):
    body = {"scenario": "ieee14", "settings": {"description": "x" * 2**20, **settings}}
    screen_request(json.dumps(body).encode())


@pytest.mark.parametrize(
    ("key", "sound", "faulty", "words"),
    [
        ("profiles.day", SERIES, [*SERIES, {}], "profiles.day.values[3001]: should be"),
        ("profiles.a.b.values", SERIES, [[]] * 9000, "profiles.a.b.values[1]: should be"),
        ("loads[2].mw", SERIES, [0] * 200_001, "loads.2.mw: it has 200,001 items"),
        ("loads.a.mw", {"id": "a.mw", "mw": SERIES}, {"x": SERIES}, "loads.a.mw: should be"),
        ("units", [unit | {"max_mw": 1} for unit in UNITS], UNITS, "units[1].max_mw: this key"),
        ("auction.prices.L", {f"G{n}": 1 for n in range(3000)}, SERIES, "it is a long list"),
        ("profiles.short", SERIES[:500], [{}] * 500, "profiles.short.values[1]: should be"),
        ("pricing", "pay_as_bid", SERIES, "rules.pricing: should be"),
    ],
)
def test_a_value_is_held_to_what_its_key_names(key, sound, faulty, words):
    screen({key: sound})
    with pytest.raises(InputError, match=re.escape(words)):
        screen({key: faulty})


def test_a_large_value_under_an_unknown_key_is_refused():
    with pytest.raises(InputError, match="unit: a scenario has no such key"):
        screen({"unit": UNITS})


def test_only_a_setting_that_reaches_into_another_may_mend_it():
    screen({"units": UNITS, "units.*.max_mw": 5})
    with pytest.raises(InputError, match="2,000 faults"):
        screen({"units": UNITS, "loads.*.mw": 5})
