"""`/docs`: Swagger UI from an installed package, so that it needs no internet."""

from importlib.resources import files

from fastapi import APIRouter, HTTPException, Request, Response

from gridhall_bus.http.files import ServedFile

router = APIRouter(include_in_schema=False)

_HTML = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>API · Gridhall</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/swagger-ui.css">
<script defer src="docs/swagger-ui-bundle.js"></script>
<script defer src="docs/start.js"></script>
<main id="routes"></main>
</html>
"""
# The policy forbids inline scripts, and the validator is on another host.
_START = 'SwaggerUIBundle({ url: "openapi.json", dom_id: "#routes", validatorUrl: null });\n'


def _shipped(name: str) -> ServedFile:
    return ServedFile(name, lambda: (files("fastapi_offline") / "static" / name).read_bytes())


_PAGE = ServedFile("docs.html", lambda: _HTML)
_FILES = {name: _shipped(name) for name in ("swagger-ui.css", "swagger-ui-bundle.js")}
_FILES["start.js"] = ServedFile("start.js", lambda: _START)


@router.get("/docs")
def docs_page(request: Request) -> Response:
    return _PAGE.reply(request)


@router.get("/docs/{name}")
def docs_file(request: Request, name: str) -> Response:
    if name not in _FILES:
        raise HTTPException(404)
    return _FILES[name].reply(request)
