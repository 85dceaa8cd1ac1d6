import hashlib
import threading
import types
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import samples
from cellfade import read_cell
from cellfade.datasets import fetch as fetching

ARCHIVE = samples.nested_zip()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        if self.server.faults:
            return self.fail(self.server.faults.pop(0))
        bodies = {"/whole": ARCHIVE, "/cut": ARCHIVE[:500], "/corrupt": ARCHIVE[::-1]}
        self.send_response(200 if self.path in bodies else 404)
        self.send_header("Content-Length", str(len(ARCHIVE)))
        self.end_headers()
        self.wfile.write(bodies.get(self.path, ARCHIVE))

    def fail(self, fault):
        if fault == "hang up":
            return
        self.send_response(200 if isinstance(fault, str) else fault)
        if fault == 429:
            self.send_header("Retry-After", "7")
        if fault == "cut":
            self.send_header("Content-Length", str(len(ARCHIVE)))
        self.end_headers()
        self.wfile.write(ARCHIVE[:20])

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        running.requests, running.faults, running.pauses_s = 0, [], []
        monkeypatch.setattr(fetching, "time", types.SimpleNamespace(sleep=running.pauses_s.append))
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


@pytest.fixture
def fetch(cli, server):
    checksum = hashlib.sha256(ARCHIVE).hexdigest()
    address = f"http://127.0.0.1:{server.server_port}"
    return lambda name, *more: cli(
        "fetch", "--url", f"{address}/{name}", "--sha256", checksum, *more
    )


def test_downloads_once_and_unpacks_inside_the_folder(fetch, server, tmp_path):
    for _ in range(2):
        status, out, err = fetch("whole", "--out", tmp_path / "raw")
        assert (status, out) == (0, "") and "2 cells" in err
    assert server.requests == 1
    assert [path.name for path in tmp_path.iterdir()] == ["raw"]
    assert len(read_cell(tmp_path / "raw/B0002.mat")) == 2


@pytest.mark.parametrize(
    "name, cause", [("cut", "failed"), ("corrupt", "SHA-256"), ("gone", "404")]
)
def test_a_bad_download_leaves_nothing(fetch, tmp_path, name, cause):
    status, _, err = fetch(name, "--out", tmp_path)
    assert status == 1 and cause in err.splitlines()[-1]
    assert not list(tmp_path.iterdir())
    assert fetch("whole", "--out", tmp_path)[0] == 0


@pytest.mark.parametrize(
    "faults, status, pauses_s",
    [
        ([503, 429], 0, [1, 7]),
        (["cut", "hang up", "cut without a length"], 0, [1, 2, 4]),
        ([503] * 4, 1, [1, 2, 4]),
        ([404], 1, []),
    ],
)
def test_only_a_passing_fault_is_retried(fetch, server, tmp_path, faults, status, pauses_s):
    server.faults += faults
    assert fetch("whole", "--out", tmp_path)[0] == status
    assert (server.pauses_s, server.requests) == (pauses_s, len(pauses_s) + 1)


def test_an_existing_copy_needs_no_download(fetch, server, tmp_path, monkeypatch):
    from cellfade.datasets import CELLS

    for cell in CELLS:
        (tmp_path / f"{cell}.mat").write_bytes(samples.mat_bytes(cell))
    monkeypatch.setenv("CELLFADE_RAW", str(tmp_path))
    assert fetch("whole")[0] == 0 and server.requests == 0
