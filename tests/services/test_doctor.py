"""What Gridhall assumes of its Redis and its machine is checked, by `doctor` and at each start."""

import asyncio
import json
import os
import re
import socket
import subprocess
from functools import partial
from urllib.parse import quote

import pytest

from gridhall.errors import InputError
from gridhall_bus.address import read_address
from gridhall_bus.fitness import COMMANDS, PERMISSIONS, store_findings
from gridhall_workers.machine import check_folder, check_public_url
from support import faults
from support.bots import MARKET, Hooks, client_of, offer, refusing_url
from support.command import ROOT, gridhall
from support.outside import DURABLE, OutsideRedis, Relay, free_port, program, sentinel
from support.server import Process, Server, until

pytestmark = faults.linux_only


@pytest.fixture
def store(tmp_path):
    with OutsideRedis(tmp_path, *DURABLE) as running:
        yield running


def troubles(url):
    return {f.check: (f.verdict, f.text) for f in store_findings(url) if f.verdict != "ok"}


def as_user(store, rules):
    store.client.execute_command("ACL", "SETUSER", "market", "on", ">word", *rules.split())
    return store.url.replace("//", "//market:word@")


def doctor(*arguments, status=0, **env):
    done = gridhall("doctor", "--json", *arguments, status=status, env=os.environ | env)
    report = json.loads(done.stdout)
    assert report["ok"] == (status == 0)
    return {check["check"]: (check["verdict"], check["text"]) for check in report["checks"]}


@pytest.mark.parametrize(
    ("name", "value", "check", "cure"),
    [
        ("appendonly", "no", "persistence", "`appendonly yes`"),
        ("appendfsync", "everysec", "persistence", "`appendfsync always`"),
        ("no-appendfsync-on-rewrite", "yes", "persistence", "`no-appendfsync-on-rewrite no`"),
        ("maxmemory-policy", "volatile-lru", "eviction", "`maxmemory-policy noeviction`"),
        ("maxmemory", 1, "writing", "Raise its `maxmemory`"),
        ("min-replicas-to-write", 1, "writing", "too few replicas"),
    ],
)
def test_a_setting_that_risks_bids_draws_a_warning(store, name, value, check, cure):
    assert troubles(store.url) == {}
    store.client.config_set(name, value)
    ((found, (verdict, text)),) = troubles(store.url).items()
    assert (found, verdict, cure in text) == (check, "warning", True), text
    assert store.client.keys() == []


@pytest.mark.parametrize(
    ("rules", "verdict", "named"),
    [
        (PERMISSIONS, None, ""),
        (f"{PERMISSIONS} -config", None, ""),
        ("~* resetchannels +@all", "warning", "gridhall:bus:wake"),
        ("~* &* +@all -@stream", "fault", "XADD, XRANGE, XREVRANGE"),
        ("~* &* +@all -@scripting", "fault", "EVAL"),
        ("~gridhall:* &* +@all", "fault", "rq:queue:"),
        ("~other:* &* +@all", "fault", "more"),
        ("~* &* +@all -multi", "fault", "multi"),
        ("~* &* +@all -@dangerous", "fault", "info"),
    ],
)
def test_permissions_are_tried_without_writing(store, rules, verdict, named):
    found = list(troubles(as_user(store, rules)).values())
    assert [one[0] for one in found] == [verdict] * bool(verdict), found
    assert all(named in text and PERMISSIONS in text and "word" not in text for _, text in found)
    assert store.client.keys() == []


@pytest.mark.slow
def test_the_permissions_in_the_manual_suffice_and_the_check_knows_every_command(store, tmp_path):
    assert f"`{PERMISSIONS}`" in (ROOT / "docs" / "running" / "deployment.md").read_text()
    with Server(tmp_path, "--redis-url", as_user(store, PERMISSIONS)) as server:
        store.client.config_resetstat()
        experiment = server.api.create(MARKET, ["Coal", "Town"])
        with client_of(experiment, "Coal") as coal, client_of(experiment, "Town") as town:
            town.accept(coal.propose("Coal", "Town", 10, 25).id)
            coal.submit(1, offer("Coal", 23))
        assert experiment.play(1)["sessions"][0]["price"] == 23
        server.api.call("GET", "/v1/operator/experiments")
        assert experiment.call("GET", "/export", status=None).is_success
        experiment.call("DELETE", "", status=204)
    assert "warning" not in server.output().lower(), server.output()
    used = {re.split(r"[_|]", name)[1].upper() for name in store.client.info("commandstats")}
    apart = {"AUTH", "CLIENT", "CONFIG", "INFO", "MULTI", "EXEC", "PUBLISH", "SUBSCRIBE"}
    assert used - apart - {one.split()[0] for one in COMMANDS.split(",")} == set()


@pytest.mark.slow
def test_a_cluster_a_replica_and_a_sentinel_are_refused(store, tmp_path):
    options = ("--cluster-enabled", "yes", "--cluster-port", str(free_port()))
    with OutsideRedis(tmp_path / "cluster", *options) as cluster:
        refusal = gridhall("serve", "--port", 0, "--redis-url", cluster.url, status=1).stderr
        assert "`cluster-enabled no`" in refusal
    with sentinel(tmp_path / "sentinel", store, "word") as watcher:
        assert "redis+sentinel://" in troubles(watcher.url)["Redis"][1]
        url = f"redis+sentinel://127.0.0.1:{watcher.port}/market"
        assert troubles(f"{url}?sentinel_password=word") == {}
        for wrong in (url, f"{url}s?sentinel_password=word"):
            assert "no Sentinel names" in troubles(wrong)["Redis"][1]
    with refusing_url() as nowhere:
        store.client.replicaof("127.0.0.1", nowhere.rpartition(":")[2])
        assert "Give the address of its primary" in troubles(store.url)["Redis"][1]


@pytest.mark.parametrize(
    "url",
    [
        "localhost:6379",
        "redis://localhost:port",
        "redis://localhost/market",
        "redis://localhost?wait_for_replicas=yes",
        "redis://localhost?wait_for_replica=1",
        "redis://localhost?wait_for_replicas=",
        "redis://localhost?wait_for_replicas",
        "redis+sentinel://localhost:26379",
        "redis+sentinel://localhost,/market",
        "redis+sentinel://localhost/market/first",
    ],
)
def test_a_faulty_address_is_refused_before_any_connection(url):
    with pytest.raises(InputError, match="--redis-url"):
        troubles(url)


@pytest.mark.parametrize("password", ["12#ab", "12?ab", "12?a&b", "12/ab"])
def test_a_password_that_cuts_the_address_short_is_refused(password):
    with pytest.raises(InputError, match="# as %23") as caught:
        read_address(f"redis://market:{password}@localhost:7000")
    assert password not in str(caught.value)
    escaped = read_address(f"redis://market:{quote(password, safe='')}@localhost:7000")
    assert (escaped.options["password"], escaped.options["port"]) == (password, 7000)


@pytest.mark.parametrize(
    ("option", "cure"),
    [
        ("wait_for_replica", "Did you mean 'wait_for_replicas'?"),
        ("sentinel_password", "Start it with redis+sentinel://"),
        ("ssl_ca_certs", "For TLS, start it with rediss://"),
        ("zzz", "Remove that option"),
    ],
)
def test_an_unknown_option_has_a_cure_that_keeps_its_purpose(store, option, cure):
    with pytest.raises(InputError, match=re.escape(f"unexpected option '{option}'. {cure}")):
        troubles(f"{store.url}?{option}=1")


@pytest.mark.slow
def test_options_for_other_programs_do_not_break_a_round(store, tmp_path):
    url = f"{store.url}?decode_responses=True&max_connections=1&protocol=3&encoding=utf-16"
    with Server(tmp_path, "--redis-url", url) as server:
        experiment = server.api.create(MARKET, ["Coal"])
        experiment.bid("Coal", 1, [])
        experiment.call("POST", "/rounds/1/close")
        assert experiment.call("GET", "/rounds/1/results?wait=30", "Coal")["round"] == 1


@pytest.mark.slow
def test_a_changed_password_is_named_as_the_cause(store, tmp_path):
    with Server(tmp_path, "--redis-url", as_user(store, PERMISSIONS)) as server:
        as_user(store, "resetpass >another")
        store.client.client_kill_filter(user="market")
        ask = partial(server.api.call, "GET", "/healthz", status=503)
        until(lambda: "refuses the server's login" in ask()["detail"])


def test_a_trusted_certificate_counts_only_for_its_own_name(tmp_path):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    command = [
        program("openssl"),
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-subj",
        "/CN=a",
    ]
    command += ["-addext", "subjectAltName=DNS:localhost", "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    options = ["--tls-port", str(port), "--tls-cert-file", certificate, "--tls-key-file", key]
    with OutsideRedis(tmp_path, *DURABLE, *options, "--tls-auth-clients", "no"):
        assert troubles(f"rediss://localhost:{port}?ssl_ca_certs={certificate}") == {}
        found = troubles(f"rediss://127.0.0.1:{port}?ssl_ca_certs={certificate}")
        assert "certificate is not valid for" in found["Redis"][1]
        assert troubles(f"rediss://127.0.0.1:{port}?ssl_cert_reqs=none") == {}
        lines = ["sentinel resolve-hostnames yes", "sentinel announce-hostnames yes"]
        lines += [f"sentinel monitor market localhost {port} 1", "tls-replication yes"]
        (tmp_path / "sentinel.conf").write_text("\n".join([*lines, ""]))
        options[1] = str(free_port())
        options += ["--tls-auth-clients", "no", "--tls-ca-cert-file", certificate]
        with OutsideRedis(tmp_path, *options, config=[tmp_path / "sentinel.conf", "--sentinel"]):
            rest = f"{options[1]}/market?ssl_ca_certs={certificate}"
            assert troubles(f"rediss+sentinel://localhost:{rest}") == {}
            assert "no Sentinel" in troubles(f"rediss+sentinel://127.0.0.1:{rest}")["Redis"][1]
    # The newest redis-py checks by itself, and the oldest only when told to.
    assert read_address("rediss://localhost").options["ssl_check_hostname"] is True


@pytest.mark.slow
def test_on_a_full_redis_a_start_names_the_cure_and_the_cure_works(store, tmp_path):
    with Server(tmp_path, "--redis-url", store.url) as server:
        experiment = server.api.create(MARKET)
    store.client.config_set("maxmemory", 1)
    for part in ([], ["operator"]):
        refusal = gridhall("serve", *part, "--port", 0, "--redis-url", store.url, status=1).stderr
        assert "is full" in refusal and "set GRIDHALL_ADMIN_TOKEN" in refusal
    with Server(tmp_path, "--redis-url", store.url) as server:
        experiment.api = server.api
        experiment.call("DELETE", "", status=204)
    assert store.client.keys(f"*{experiment.id}*") == []


@pytest.mark.slow
def test_a_low_soft_limit_on_open_files_is_raised(tmp_path):
    async def poll(server, experiment, who):
        host, port = server.url[7:].split(":")
        reader, writer = await asyncio.open_connection(host, port)
        path = f"/v1/operator/experiments/{experiment.id}/rounds/1/results?wait=60"
        token = f"authorization: Bearer {experiment.tokens[who]}"
        writer.write(f"GET {path} HTTP/1.1\r\nhost: {host}\r\n{token}\r\n\r\n".encode())
        return reader, writer

    async def statuses(server, experiment):
        polls = [await poll(server, experiment, who) for who in [*experiment.tokens] * 100]
        (api,) = faults.pids_of(server, "api")
        until(lambda: len(os.listdir(f"/proc/{api}/fd")) > 400, what="every poll to be taken")
        experiment.call("POST", "/rounds/1/close")
        return [(await reader.readline()).split()[1] for reader, _ in polls]

    with Server(tmp_path, ulimit="-Sn 256") as server:
        experiment = server.api.create(MARKET, ["Coal", "Gas", "Oil", "Town"])
        assert asyncio.run(statuses(server, experiment)) == [b"200"] * 400


@pytest.mark.slow
def test_a_start_warns_as_the_doctor_does(store, tmp_path):
    store.client.config_set("appendfsync", "everysec")
    env = {"GRIDHALL_PUBLIC_URL": "http://localhost/team", "GRIDHALL_ADMIN_TOKEN": "secret"}
    options = {"ulimit": "-n 256", "env": env}
    with Server(tmp_path, "--redis-url", store.url, **options) as server:
        warnings = re.findall("^warning: (.*)", server.output(), re.MULTILINE)
    check = Process(tmp_path / "log", "doctor", "--port", 0, "--redis-url", store.url, **options)
    assert check.popen.wait(60) == 0
    assert sorted(re.findall("^warning +[^:]+: (.*)", check.output(), re.M)) == sorted(warnings)
    assert len(warnings) == 4 and "only 256 files" in warnings[0] and "guessed" in warnings[1]


def test_the_doctor_goes_on_past_a_fault():
    with socket.create_server(("127.0.0.1", 0)) as taken, refusing_url() as nowhere:
        url = nowhere.replace("http://", "redis://:secret@")
        arguments = ("--port", taken.getsockname()[1], "--redis-url", url)
        found = doctor(*arguments, status=1, GRIDHALL_RATE_LIMIT="many", GRIDHALL_PLUGINS="no.py")
    failed = [check for check, (verdict, _) in found.items() if verdict == "fault"]
    assert failed == ["Redis", "plugins", "port", "settings"]
    assert "secret" not in str(found)


@pytest.mark.slow
def test_the_doctor_finds_out_whether_the_public_url_leads_here(tmp_path):
    port = free_port()
    with Relay(port) as proxy, Hooks() as other, refusing_url() as nowhere:
        other.routes["/healthz"] = lambda call: call.answer({"another": "program"})
        for url, verdict in (
            (f"http://127.0.0.1:{proxy.port}", "ok"),
            (f"http://127.0.0.1:{other.server_port}", "warning"),
            (nowhere, "warning"),
        ):
            found = doctor("--port", port, "--data", tmp_path / "data", GRIDHALL_PUBLIC_URL=url)
            assert found["public URL"][0] == verdict, found
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("url", "host", "verdict"),
    [
        ("https://market.example.org/class/", "127.0.0.1", "ok"),
        ("http://market.example.org:8000", "0.0.0.0", "ok"),
        ("http://localhost:9000", "127.0.0.1", "ok"),
        ("http://market.example.org:8000", "127.0.0.1", "warning"),
        ("http://localhost:8000", "0.0.0.0", "warning"),
        ("http://0.0.0.0:8000", "127.0.0.1", "warning"),
        ("https://market.example.org/organiser", "127.0.0.1", "warning"),
        ("https://market.example.org:port", "127.0.0.1", "fault"),
        ("https://me:secret@market.example.org", "127.0.0.1", "fault"),
    ],
)
def test_a_public_url_that_cannot_work_is_told_by_its_looks(url, host, verdict):
    assert check_public_url(url, host, 8000).verdict == verdict


def test_a_data_directory_cannot_be_a_file_or_lie_in_one(tmp_path):
    (tmp_path / "file").touch()
    verdicts = [check_folder(tmp_path / name).verdict for name in ("new/data", "file", "file/data")]
    assert verdicts == ["ok", "fault", "fault"]
