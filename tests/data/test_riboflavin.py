import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from simstudy.data import riboflavin as source
from simstudy.errors import InputError

CONTENT = b"stands in for the data"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SIMSTUDY_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def aim_at(folder, monkeypatch):
    """Points the download at a loopback port, and only then allows it."""

    def aim(port):
        monkeypatch.setattr(source, "URL", f"http://127.0.0.1:{port}/{source.FILE}")
        monkeypatch.setattr(source, "SHA256", hashlib.sha256(CONTENT).hexdigest())
        monkeypatch.setattr(source, "_read", lambda path: path.read_bytes())
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.delenv("SIMSTUDY_OFFLINE")

    return aim


@pytest.fixture
def server(aim_at):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            httpd.requests += 1
            self.send_response(httpd.status)
            self.end_headers()
            self.wfile.write(httpd.content)

        def log_message(self, *args):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.requests, httpd.status, httpd.content = 0, 200, CONTENT
        threading.Thread(target=httpd.serve_forever, args=(0.01,), daemon=True).start()
        aim_at(httpd.server_port)
        yield httpd
        httpd.shutdown()


def test_the_real_data(riboflavin):
    assert riboflavin.X.shape == (71, 4088) and riboflavin.y.shape == (71,)
    assert len(set(riboflavin.genes)) == 4088 and "YXLD_at" in riboflavin.genes
    assert not riboflavin.X.flags.writeable


def test_the_file_is_downloaded_once(server, folder):
    assert source.load_riboflavin() == source.load_riboflavin() == CONTENT
    assert server.requests == 1
    assert [path.name for path in folder.iterdir()] == [source.FILE]


@pytest.mark.parametrize(("status", "reason"), [(200, "checksum is wrong"), (404, "404|HTTPError")])
def test_a_bad_download_leaves_no_file(server, folder, status, reason):
    server.status, server.content = status, b"something else"
    with pytest.raises(source.DataUnavailableError, match=reason):
        source.load_riboflavin()
    assert not list(folder.iterdir())


def test_a_failed_download_is_tried_again_only_after_a_while(server, monkeypatch):
    server.status = 404
    for _ in range(3):
        with pytest.raises(source.DataUnavailableError):
            source.load_riboflavin()
    assert server.requests == 1
    server.status = 200
    monkeypatch.setattr(source, "_RETRY_SECONDS", 0)
    assert source.load_riboflavin() == CONTENT


@pytest.mark.parametrize("listening", [False, True], ids=["refusing", "silent"])
def test_a_server_that_is_down_gives_instructions(aim_at, monkeypatch, listening):
    monkeypatch.setattr(source, "_TIMEOUT_SECONDS", 0.1)
    with socket.socket() as down:
        down.bind(("127.0.0.1", 0))
        if listening:
            down.listen()
        aim_at(down.getsockname()[1])
        with pytest.raises(source.DataUnavailableError, match=r"Fetch http://127.* or set SIMSTUDY_DATA"):
            source.load_riboflavin()


def test_offline_makes_no_request(server, monkeypatch):
    monkeypatch.setenv("SIMSTUDY_OFFLINE", "1")
    with pytest.raises(source.DataUnavailableError, match="SIMSTUDY_OFFLINE is set"):
        source.load_riboflavin()
    assert server.requests == 0


def test_a_damaged_file_is_reported_and_left_alone(server, folder):
    folder.mkdir()
    (folder / source.FILE).write_bytes(b"damaged")
    with pytest.raises(InputError, match="checksum differs"):
        source.load_riboflavin()
    assert (folder / source.FILE).read_bytes() == b"damaged" and server.requests == 0
