"""Tell which format a grid file is in, by its content and its name."""

import re
from pathlib import PurePath

_BY_SUFFIX = {".m": "matpower", ".mat": "mat", ".raw": "psse", ".zip": "zip"}
_MAT_MARKS = (b"\x00\x01IM", b"\x00\x02IM", b"\x01\x00MI")
_JSON = re.compile(rb"[\s\xef\xbb\xbf\xfe\xff]*+\{")
_PANDAPOWER = re.compile(rb'"_class"\s*+:\s*+"pandapowerNet"')
_PSSE = re.compile(rb"[\xef\xbb\xbf\xfe\xff]*+(?:@!.*+\n)*+ *+[01][ ,]++[0-9.]++[ ,]++[0-9]{2}\b")
_MATPOWER = re.compile(
    rb"(?:^|[\r\n\xbf\xfe\xff])[ \t]*+(?:function\s++[\w\[]|mpc\.\w++\s*+=|baseMVA\s*+=)"
)


def grid_format(data: bytes, source: str) -> str | None:
    """None for anything else, such as a scenario."""
    suffix = PurePath(source).suffix.lower()
    if data[124:128] in _MAT_MARKS and data.startswith(b"MATLAB"):
        return "mat"
    if data.startswith(b"PK\x03\x04") and suffix != ".xlsx":
        return "zip"
    text = data.replace(b"\0", b"")  # which leaves the ASCII of any encoding
    if _JSON.match(text):
        return "pandapower" if _PANDAPOWER.search(text) else None
    if suffix in (*_BY_SUFFIX, ".toml", ".json"):
        return _BY_SUFFIX.get(suffix)
    return "psse" if _PSSE.match(text) else "matpower" if _MATPOWER.search(text) else None
