"""The editor's server: its guards, its file, and its runs."""

import contextlib
import http.client
import json
import os
import signal
import subprocess
import sys
import time
from unittest import mock

import httpx
import pytest

import conveyorfluid as cf
from conveyorfluid.editor.guards import MOST_BYTES
from conveyorfluid.editor.sample import Runner
from support import CASES, cli
from support_editor import LINE, line_file, serving

DOOR = ["sinks", "door", "rate"]
LOG = "t\n2024-01-01 08:00:00\n2024-01-01 08:00:05\n"
LOGGED = LINE.replace("rate = 10  # measured in May", 'log = { file = "FILE", time = "t" }')


class Client:
    """Does what the page does."""

    def __init__(self, url):
        self.url = httpx.URL(url)
        self.http = httpx.Client(base_url=self.url.copy_with(query=None), trust_env=False)
        self.http.get(url).raise_for_status()
        self.parts, self._count = {}, 0

    def _take(self, response):
        reply = response.raise_for_status().json()
        self.parts |= {name: value for name, (_, value) in reply.get("parts", {}).items()}
        self._count = reply.get("count", self._count)
        return reply

    def post(self, route, **body):
        return self._take(self.http.post(f"/api/{route}", json=body))

    def set(self, place, value, gesture=None):
        self.post("edit", steps=[{"do": "set", "place": place, "value": value}], gesture=gesture)

    def until(self, part, holds=bool):
        end = time.monotonic() + 60
        while not (self.parts.get(part) and holds(self.parts[part])):
            assert time.monotonic() < end, self.parts.get(part)
            self._take(self.http.get("/api/news", params={"since": self._count}))
        return self.parts[part]

    def figures(self):
        version = self.until("model")["version"]
        return self.until("figures", lambda it: it["version"] == version and not it["running"])


@contextlib.contextmanager
def opened(path):
    with serving(path) as server:
        client = Client(server.url)
        client.server = server
        with contextlib.closing(client.http):
            yield client


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "private.csv").write_text(LOG)
    (tmp_path / "job").mkdir()
    return tmp_path / "job"


def test_every_route_refuses_strangers(folder):
    with opened(line_file(folder)) as client, httpx.Client(trust_env=False) as stranger:
        routes = client.server.editor.app("", 0).routes
        assert len(routes) > 20
        here, token = client.url, dict(client.url.params)
        for route in routes:
            path = route.path.format(package="editor", name="main.js")
            method, url = min(route.methods), here.copy_with(path=path, query=None)
            answers = [
                stranger.request(method, url),
                stranger.request(method, url, params={"token": "é"}),
                stranger.request(method, url, params=token, headers={"host": "plant.example"}),
                stranger.request(method, url, params=token, headers={"origin": "null"}),
                client.http.request(method, path, headers={"host": f"plant.example:{here.port}"}),
                client.http.request(method, path, headers={"origin": "http://127.0.0.1:1"}),
                client.http.request(method, path, headers={"sec-fetch-site": "same-site"}),
            ]
            assert [each.status_code for each in answers] == [403] * len(answers), path
        assert not stranger.cookies
        page = client.http.get(here)
        assert here.host == "127.0.0.1"
        assert "HttpOnly; Path=/; SameSite=Strict" in page.headers["set-cookie"]
        assert "script-src 'self';" in page.headers["content-security-policy"]


@pytest.mark.skipif(os.name != "posix", reason="needs symbolic links")
def test_no_route_reaches_outside_the_folder(folder, monkeypatch):
    (folder / "link.csv").symlink_to(folder.parent / "private.csv")
    (folder / "up").symlink_to(folder.parent)
    outside = ["../private.csv", str(folder.parent / "private.csv"), "link.csv", "up/new.csv"]
    raw, png = {"content-type": "application/octet-stream"}, b"\x89PNG\r\n\x1a\n"
    monkeypatch.chdir(folder)
    with opened(None) as client:
        for name in outside:
            for how in ("open", "import"):
                body = {"how": how, "which": name}
                assert client.http.post("/api/start", json=body).status_code == 403
        assert client.http.post("/api/start", json={"how": "empty", "name": "../m"}).is_error
        client.post("start", how="empty")
        for name in outside:
            answers = [
                client.http.get("/api/preview", params={"name": name}),
                client.http.post("/api/upload", params={"name": name}, content=b"x", headers=raw),
                client.http.post("/api/lay", params={"name": name}, content=png, headers=raw),
            ]
            assert [each.status_code for each in answers] == [403] * 3, name
            client.post("text", text=LOGGED.replace("FILE", name))
            (problem,) = client.parts["model"]["problems"]
            assert problem["place"] == ["sources", "dock{1..2}", "log", "file"]
            assert "mistakes" in client.post("job", kind="report")["error"]
        for path in ("/editor/assets/..%2Fapp.py", "/model/assets/files.py"):
            assert client.http.get(path).status_code == 404
    assert sorted(each.name for each in folder.parent.iterdir()) == ["job", "private.csv"]
    assert (folder.parent / "private.csv").read_text() == LOG


def test_a_log_that_the_model_named_may_lie_elsewhere(folder):
    with opened(line_file(folder, LOGGED.replace("FILE", "../private.csv"))) as client:
        delivered = next(row for row in client.figures()["rows"] if row["key"] == "delivered")
        assert delivered["cells"][0]["value"] == "4"
        assert client.http.get("/api/preview", params={"name": "../private.csv"}).is_success


def test_a_request_past_the_size_limit_or_out_of_shape_is_refused(folder):
    with opened(line_file(folder)) as client:
        line = http.client.HTTPConnection(client.url.host, client.url.port)
        address = f"/api/upload?name=a.csv&{client.url.params}"
        line.request("POST", address, headers={"content-length": str(MOST_BYTES + 1)})
        assert line.getresponse().status == 413
        line.close()
        assert client.http.post("/api/text", content=iter([b"{}"])).status_code == 411
        assert client.http.post("/api/edit", content=b"[").status_code == 400
        assert "no operation" in client.post("edit", steps=[{"do": "__init__"}])["error"]
        assert client.until("model")["text"] == LINE


def test_the_verdicts_are_those_of_verify(folder):
    with opened(path := line_file(folder)) as client:
        client.set(DOOR, 32)
        figures = client.figures()
        client.post("save")
    checks = cf.verify(cf.load(path)).checks
    cells = figures["rows"][0]["cells"]
    assert [each["verdict"] for each in cells] == [check.verdict for check in checks]
    assert {check.verdict for check in checks} == {"pass", "fail"}
    assert all(each["stands"] for each in cells)


def test_a_difference_is_paired(folder):
    with opened(path := line_file(folder)) as client:
        client.set(DOOR, 23)
        figures = client.figures()
    count = min(figures["scenarios"][0]["runs"], 256)
    runs = (cf.simulate(cf.load(path, {"door.rate": r}), replications=count) for r in (23, 22))
    gains = next(runs).delivered - next(runs).delivered
    cell = next(row for row in figures["rows"] if row["key"] == "delivered")["cells"][0]
    change, width = map(float, cell["change"].split(" ± "))
    assert change == pytest.approx(gains.mean(), abs=0.05)
    # Student's interval, which the term for skewness widens by a few percent.
    assert width == pytest.approx(2 * gains.std(ddof=1) / count**0.5, abs=0.1)
    assert width < float(cell["value"].split(" ± ")[1]) / 3


def test_a_gridlock_fails_the_verdict(folder):
    text = (CASES / "loop_gridlock.toml").read_text()
    path = line_file(folder, text + "\n[limits]\nlost = { at_most = 1e9 }\n")
    with opened(path) as client:
        figures = client.figures()
    assert figures["verdict"]["tone"] == "fail"
    assert any(row["key"] == "gridlocked" for row in figures["rows"])


def test_a_newer_change_stops_a_long_run_and_a_crash_is_a_message(folder):
    with opened(line_file(folder, LINE.replace('"20 min"', '"1000 d"'))) as client:
        client.set(["horizon"], 20)
        client.post("save")
        assert client.figures()["scenarios"][0]["runs"] >= 64
        with mock.patch.object(Runner, "read", side_effect=MemoryError):
            client.set(DOOR, 30)
            assert "out of memory" in client.until("failure")["problems"][0]["text"]
        client.set(DOOR, 31)
        assert client.figures()["rows"] and client.parts["failure"] is None


def test_a_gesture_is_undone_as_one(folder):
    with opened(line_file(folder)) as client:
        for rate in (23, 24, 25):
            client.set(DOOR, rate, "drag")
        client.post("undo")
        assert (client.parts["model"]["text"], client.parts["model"]["undo"]) == (LINE, False)
        assert [each.name for each in folder.iterdir()] == ["line.toml"]


@pytest.mark.parametrize(
    ("keep", "rate", "length"), [("both", 30, 9), ("mine", 30, 4), ("theirs", 22, 9)]
)
def test_changes_on_both_sides_wait_for_the_user(folder, keep, rate, length):
    with opened(path := line_file(folder)) as client:
        client.set(DOOR, 30)
        path.write_text(theirs := LINE.replace("length = 4", "length = 9 # surveyed"))
        assert "changed too" in client.post("save")["error"]
        assert path.read_text() == theirs
        client.post("resolve", keep=keep)
        client.post("save")
    network = cf.load(path)
    assert (network.sinks["door"].rate, network.segments["belt"].length) == (rate, length)
    assert ("surveyed" in path.read_text()) == (keep != "mine")


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_killed_server_loses_no_edit(folder):
    path = line_file(folder)
    command = [sys.executable, "-m", "conveyorfluid", "edit", path, "--no-browser", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            client = Client(json.loads(server.stdout.readline())["url"])
            client.set(DOOR, 29)
            client.post("save")
            client.set(DOOR, 30)
            taken = cli("edit", path, "--port", client.url.port, "--no-browser")
        finally:
            server.send_signal(signal.SIGKILL)
    assert (taken.code, "cannot listen" in taken.err) == (2, True)
    assert path.read_text() == LINE.replace("rate = 22", "rate = 29")
    with opened(path) as client:
        assert client.until("model")["unsaved"]
        client.post("save")
    assert path.read_text() == LINE.replace("rate = 22", "rate = 30")
    assert [each.name for each in folder.iterdir()] == ["line.toml"]
