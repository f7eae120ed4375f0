"""Grids in other formats, uploaded and played through the services."""

import pytest

from gridhall import load_scenario
from support.grid_files import FOLDER, content


@pytest.mark.parametrize("name", ["struct.mat", "pandapower.json", "loads.raw", "pypsa"])
def test_an_upload_is_read_as_the_file_is(api, name):
    sent = {"content": content(name), "params": {"name": name}}
    document = api.call("POST", "/v1/operator/scenarios/check", **sent)
    assert load_scenario(document) == load_scenario(FOLDER / name)


def test_an_experiment_on_buses_with_names(api):
    experiment = api.create(load_scenario(FOLDER / "pypsa").model_dump(), external=["Coal"])
    token = experiment.tokens["Coal"]
    assert api.call("GET", "/v1/operator/me", token)["assets"][0]["bus"] == "North"
    experiment.play(1)
    assert experiment.table(1, "flows")[0]["to_bus"] == "Süd, Ost"
