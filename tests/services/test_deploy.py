"""The Compose file's topology as separate processes, behind its own nginx configuration."""

import re
import signal
import subprocess
from contextlib import ExitStack

import httpx
import pytest
import yaml

import gridhall
from gridhall_cli.commands.serve import DATA
from support.bots import MARKET, client_of, live_table, offer
from support.command import ROOT
from support.outside import OutsideRedis, free_port, program
from support.server import ADMIN, Api, Process, until

DEPLOY = ROOT / "deploy"
PASSWORD = "a-password-for-tests"


def compose_services():
    given = {"REDIS_PASSWORD": PASSWORD, "GRIDHALL_ADMIN_TOKEN": ADMIN}
    text = (DEPLOY / "compose.yaml").read_text()
    filled = re.sub(r"\$\{(\w+):[-?]([^}]*)\}", lambda found: given.get(*found.groups()), text)
    return yaml.safe_load(filled)["services"]


def start_parts(services, redis_url, folder, stack):
    """Each of Gridhall's services with its replicas, and two of the operator's API."""
    parts = {}
    for name, service in services.items():
        if "build" not in service:
            continue
        command = [word.replace("0.0.0.0", "127.0.0.1") for word in service["command"]]
        command += ["--port", "0"] if command[0] == "serve" else []
        env = {key: value or "" for key, value in service["environment"].items()}
        env = {"GRIDHALL_ADMIN_TOKEN": ""} | env | {"GRIDHALL_REDIS_URL": redis_url}
        count = 2 if name == "operator" else service.get("deploy", {}).get("replicas", 1)
        parts[name] = [Process(folder / f"{name}{n}.log", *command, env=env) for n in range(count)]
        for process in parts[name]:
            stack.callback(process.stop, signal.SIGKILL)
    return parts


def run_nginx(text, port, folder, stack, path="/healthz"):
    (folder / "nginx.conf").write_text(text)
    options = ["-c", folder / "nginx.conf", "-e", "stderr", "-g", "daemon off; master_process off;"]
    proxy = stack.enter_context(subprocess.Popen([program("nginx"), *options]))
    stack.callback(proxy.kill)
    api = Api(f"http://127.0.0.1:{port}")

    def is_up():
        assert proxy.poll() is None
        try:
            return api.http.get(path).is_success
        except httpx.TransportError:
            return False

    until(is_up, what="nginx")
    return api


def nginx_conf(folder, port):
    text = (DEPLOY / "nginx.conf").read_text().replace("/tmp/", f"{folder}/")
    return text.replace("listen 8080", f"listen 127.0.0.1:{port}")


def start_proxy(parts, folder, stack):
    def servers(found):
        addresses = (part.wait_for(r"serving on http://(\S+)")[1] for part in parts[found[1]])
        return " ".join(f"server {address}{found[2]};" for address in addresses)

    port = free_port()
    text = re.sub(r"server (\w+):8000(.*?);", servers, nginx_conf(folder, port))
    return run_nginx(text, port, folder, stack)


def scrapes_counted(url):
    text = httpx.get(f"{url}/metrics", trust_env=False).text
    found = re.search(r'_seconds_count{route="metrics",status="200"} (\d+)', text)
    return int(found[1]) if found else 0


@pytest.mark.slow
def test_the_topology_plays_as_one_process_does_and_outlives_an_api(tmp_path):
    services = compose_services()
    with ExitStack() as stack:
        options = services["redis"]["command"][1:]
        store = stack.enter_context(OutsideRedis(tmp_path, *options, password=PASSWORD))
        parts = start_parts(services, store.url, tmp_path, stack)
        assert len(parts["iso-worker"]) == 2
        api = start_proxy(parts, tmp_path, stack)
        assert "Gridhall" in api.http.get("/team").text
        assert any("/v1/iso/" in path for path in api.call("GET", "/openapi.json")["paths"])
        assert api.call("GET", "/v1/web/addresses")["network_urls"] == []
        assert [scrapes_counted(api.url) for _ in range(4)] == [0, 1, 2, 3]
        own = (part.wait_for(r"serving on (\S+)")[1] for part in parts["operator"])
        assert sorted(map(scrapes_counted, own)) == [0, 4]

        experiment = api.create(MARKET, ["Coal", "Town"])
        with client_of(experiment, "Coal") as coal, client_of(experiment, "Town") as town:
            town.accept(coal.propose("Coal", "Town", 10, 25, last_round=2).id)
            assert coal.preview_flows("Coal", "Town", 30).lines[0].change_mw == [20, 20]
            assert coal.advice(1, "Coal").bids
            coal.submit(1, offer("Coal", 22))
            experiment.play(1)
            parts["operator"][0].stop(signal.SIGKILL)
            coal.submit(2, offer("Coal", 22))
            experiment.play(2)

        contract = {"id": "C1", "seller": "Coal", "buyer": "Town", "mw": 10, "price": 25}
        bots = {"Coal": lambda view: offer("Coal", 22)}
        offline = gridhall.simulate({**MARKET, "contracts": [contract]}, bots=bots, rounds=2)
        assert live_table(experiment, "ledger", 2) == offline.table("ledger")
        label = f"experiment={experiment.id} round=2 sessions=1,2"
        until(lambda: any(label in worker.output() for worker in parts["iso-worker"]))

        parts["registry"][0].stop(signal.SIGKILL)
        away = experiment.call("GET", "/contracts", service="registry", status=None)
        assert (away.json()["status"], away.headers["retry-after"]) == (503, "1")
    for process in (process for replicas in parts.values() for process in replicas):
        assert not re.search(f"warning|Traceback|{PASSWORD}", process.output()), process.output()


def test_behind_a_prefix_redirects_and_the_api_document_keep_it(server, tmp_path):
    port = free_port()
    text = re.sub(r"server \w+:8000", f"server {server.url[7:]}", nginx_conf(tmp_path, port))
    text = text.replace("location / {", "location /market/ { proxy_pass http://web/; } #")
    with ExitStack() as stack:
        http = run_nginx(text, port, tmp_path, stack, "/market/healthz").http
        root = f"http://127.0.0.1:{port}/market"
        for path in ("team/", "docs//", "v1/operator/scenarios/?x=%2F"):
            moved = http.get(f"/market/{path}").next_request
            assert moved.url == f"{root}/{re.sub(r'/+($|[?])', lambda end: end[1], path)}"
        document = http.get("/market/openapi.json")
        assert document.url.join(document.json()["servers"][0]["url"]) == f"{root}/"


def test_every_api_gets_enough_open_files_and_is_scraped():
    services = compose_services()
    apis = [name for name, part in services.items() if part.get("command", [""])[0] == "serve"]
    assert all(services[name]["ulimits"]["nofile"] >= 16384 for name in apis)
    (job,) = yaml.safe_load((DEPLOY / "prometheus.yml").read_text())["scrape_configs"]
    assert job["dns_sd_configs"] == [{"names": apis, "type": "A", "port": 8000}]


def test_the_image_copies_what_a_build_needs_and_does_not_run_as_root():
    lines = [line.split() for line in (DEPLOY / "Dockerfile").read_text().splitlines()]
    copies = [line[1:-1] for line in lines if line[:1] == ["COPY"] and "--" not in line[1]]
    copied = {name for names in copies for name in names}
    allowed = re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert copied == set(allowed)
    assert all((ROOT / name).exists() for name in copied)
    assert [line[1] for line in lines if line[:1] == ["USER"]][-1] not in ("0", "root")
    made = next(line for line in lines if line[:2] == ["RUN", "mkdir"])
    (home,) = (line[1] for line in lines[lines.index(["USER", "10001"]) :] if "WORKDIR" in line)
    assert lines.index(made) > lines.index(["USER", "10001"])
    assert made[-1] == f"{home}/{DATA}"
