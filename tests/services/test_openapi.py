"""The OpenAPI document is typed, and requests made up from it cause no server error."""

import subprocess
import sys
from pathlib import Path

from support.bots import MARKET
from support.server import ADMIN, Server

# The first would have the server call made-up addresses. The rest wait, or end the experiment.
LEFT_OUT = ["put_webhook", "delete_experiment", "end_experiment", "revoke_token", "close_round"]


def test_every_reply_has_a_type(api):
    for path, methods in api.call("GET", "/openapi.json")["paths"].items():
        for operation in methods.values() if path.startswith("/v1/") else ():
            status, reply = min(operation["responses"].items())
            kinds = reply.get("content", {}).values()
            assert status == "204" or (kinds and all(kind["schema"] for kind in kinds)), path
            assert "application/problem+json" in operation["responses"]["4XX"]["content"]


def test_schemathesis_finds_no_server_error(tmp_path):
    server = Server(tmp_path, env={"GRIDHALL_RATE_LIMIT": "100000"})
    try:
        experiment = server.api.create(MARKET, ["Coal", "Town"])
        experiment.play(1)
        known = {"experiment": experiment.id, "number": 2, "wait": 0, "unit": "Coal"}
        lines = [f"{name} = {value!r}" for name, value in known.items()]
        settled = [
            "[[operations]]",
            'include-tag = "results"',
            "parameters = { number = 1, wait = 0 }",
        ]
        (tmp_path / "schemathesis.toml").write_text("\n".join(["[parameters]", *lines, *settled]))
        command = [
            Path(sys.executable).with_name("schemathesis"),
            "run",
            f"{server.url}/openapi.json",
        ]
        command += ["--checks", "not_a_server_error", "--seed", "1", "--phases", "examples,fuzzing"]
        command += ["--max-examples", "6", "--generation-database", "none", "--no-color"]
        command += [word for name in LEFT_OUT for word in ("--exclude-operation-id", name)]
        for token, tags in [
            (experiment.tokens["Coal"], "bids|contracts|advice|events"),
            (ADMIN, "organiser|experiments|scenarios|results"),
        ]:
            options = ["--header", f"Authorization: Bearer {token}", "--include-tag-regex", tags]
            done = subprocess.run(
                [*command, *options], cwd=tmp_path, capture_output=True, text=True, timeout=200
            )
            assert done.returncode == 0, done.stdout + done.stderr
    finally:
        server.stop()
    assert "Traceback" not in server.output()
