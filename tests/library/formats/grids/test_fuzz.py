"""Seeded damage to a grid in every format gives a result or a refusal, and nothing else."""

import json
import random
import re
import warnings

import numpy as np
import pytest

from gridhall.errors import GridhallError
from gridhall.formats.grids.reader import case_from_bytes
from gridhall.formats.scenario.file import scenario_from_text
from gridhall.grid.flow import power_flow
from support.case_text import CASE
from support.grid_files import PYPSA, content, pandapower_bytes, zipped

WORDS = "0 -1 1 2 3 4 0.5 1e15 -1e15 1e-300 1e999 nan inf -inf True Q x : end [ ] { ( ' \" , ; / %"
TOKENS = [*WORDS.encode().split(), b"", b"\n", b"\0", b"\xff", b"9" * 5000]
VALUES = [None, True, False, 0, -1, 0.5, 3, 1e15, 1e-300, 10**400, "", "hv", "b", "Ideal", {}, ...]
VALUES += [
    float("inf"),
    [],
    [[]],
    [1, 2, 3],
    [[0, 1, 2]],
    [[[0], [1], [2]]],
    [[0, 1], [2]],
    "\ud800",
]
STATEMENTS = "define_constants; k = [1 2]'; if k(1) > 0, mpc.bus(2:end, PD) = k .^ 2 / 3; end 'x';"
TABLES = {
    name: json.loads(part["_object"])["columns"]
    for name, part in json.loads(content("pandapower.json"))["_object"].items()
    if isinstance(part, dict) and '"data":[[' in part.get("_object", "")
}


def damaged_text(data, rng):
    parts = re.split(rb"([\w.]+|\n)", data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = rng.randrange(len(parts)), rng.randrange(len(parts))
        if rng.random() < 0.8:
            parts[at | 1 : (at | 1) + 1] = [rng.choice([*TOKENS, parts[other]])]
        else:
            parts[at : at + rng.randrange(40)] = parts[other : other + rng.randrange(40)] or [b""]
    return b"".join(parts)


def damaged_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 3, 10])):
        data[rng.randrange(len(data))] = rng.choice([0, 1, 2, 14, 255, rng.randrange(256)])
    return bytes(data[: rng.randrange(len(data))] if rng.random() < 0.1 else data)


def damaged_folder(rng):
    name = rng.choice(list(PYPSA))
    return zipped(PYPSA | {name: damaged_text(PYPSA[name], rng)})


def damaged_cells(rng):
    table = rng.choice(list(TABLES))
    return pandapower_bytes(
        table, **{k: rng.choice(VALUES) for k in rng.choices(TABLES[table], k=2)}
    )


DAMAGE = {
    "text.m": lambda rng: damaged_text((CASE + STATEMENTS).encode(), rng),
    "plain.mat": lambda rng: damaged_bytes(content("variables.mat"), rng),
    "packed.mat": lambda rng: damaged_bytes(content("struct.mat"), rng),
    "text.raw": lambda rng: damaged_text(content(rng.choice(["loads.raw", "windings.raw"])), rng),
    "text.json": lambda rng: damaged_text(content("pandapower.json"), rng),
    "cells.json": damaged_cells,
    "tables.zip": damaged_folder,
    "bytes.zip": lambda rng: damaged_bytes(content("pypsa"), rng),
}


@pytest.mark.parametrize("seeds", [range(20), pytest.param(range(20, 600), marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", DAMAGE)
def test_damage(name, seeds):
    refused = 0
    for seed in seeds:
        data = DAMAGE[name](random.Random(seed))
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                assert np.isfinite(power_flow(case_from_bytes(data, name)).flow_mw).all(), seed
                scenario_from_text(data, name).model_dump_json()
            except GridhallError as error:
                refused += 1
                assert 20 < len(str(error).encode()) < 20_000, seed
    assert refused
