"""The grids that other programs wrote, and ways to vary them."""

import io
import json
import zipfile
from pathlib import Path

from gridhall.formats.grids.reader import case_from_bytes

FOLDER = Path(__file__).resolve().parents[1] / "fixtures" / "grids"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
PYPSA = {path.name: path.read_bytes() for path in sorted((FOLDER / "pypsa").iterdir())}


def zipped(files, folder="net/", method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(folder + name), content, method)
    return data.getvalue()


def content(name):
    """A file's bytes, or the folder's as a zip."""
    return zipped(PYPSA) if name == "pypsa" else (FOLDER / name).read_bytes()


def replaced(data, old, new):
    assert old.encode() in data, old
    return data.replace(old.encode(), new.encode(), 1)


def raw_case(old, new, name="loads.raw"):
    return case_from_bytes(replaced(content(name), old, new), name)


def pypsa_case(name, old, new):
    """With `old` in one file replaced. A file that is absent counts as empty."""
    files = PYPSA | {name: replaced(PYPSA.get(name, b""), old, new)}
    return case_from_bytes(zipped(files), "net.zip")


def pandapower_bytes(table, **cells):
    """With cells of a table's first row set, or its columns removed where the value is `...`."""
    document = json.loads(content("pandapower.json"))
    part = document["_object"].setdefault(table, dict(document["_object"]["tcsc"]))
    frame = json.loads(part["_object"])
    rows = [dict(zip(frame["columns"], row, strict=True)) for row in frame["data"]] or [{}]
    rows[0] |= cells
    keys = [key for key, value in rows[0].items() if value is not ...]
    data = [[row.get(key) for key in keys] for row in rows]
    part["_object"] = json.dumps({"columns": keys, "index": frame["index"] or [0], "data": data})
    return json.dumps(document).encode()


def pandapower_case(table, **cells):
    return case_from_bytes(pandapower_bytes(table, **cells), "net.json")
