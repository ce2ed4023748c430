"""Real programs through the proxy."""

import os
import subprocess
import sys
import zipfile

import pytest

from tests.support.origin import Origin, content, make_certificate
from tests.support.tools import require


@pytest.fixture(scope="module")
def secure(tmp_path_factory):
    require("openssl")
    folder = tmp_path_factory.mktemp("site")
    with Origin(certificate=make_certificate(folder), folder=folder) as origin:
        yield origin


def run(*command, **env):
    done = subprocess.run(
        list(map(str, command)), env={**os.environ, **env}, capture_output=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("scheme", ["http", "socks5", "socks5h"])
def test_curl_fetches_with_and_without_tls(proxy, secure, origin, scheme):
    through = f"{scheme}://curl%20{scheme}:x@127.0.0.1:{proxy.proxy_port}"
    urls = secure.url("/chunked/500000"), f"http://localhost:{origin.port}/chunked/500000"
    fetched = run(require("curl"), "-qsS4", "-x", through, "--cacert", secure.certificate, *urls)
    assert fetched == content(500_000) * 2
    assert 1_000_000 < proxy.app(f"curl {scheme}")["used_bytes"] < 1_020_000


def test_pip_downloads_a_wheel(proxy, secure, tmp_path):
    pytest.importorskip("pip")
    name = "sample-1-py3-none-any.whl"
    with zipfile.ZipFile(secure.folder / name, "w") as wheel:
        wheel.writestr(
            "sample-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: sample\nVersion: 1"
        )
        wheel.writestr("sample-1.dist-info/WHEEL", "Wheel-Version: 1.0")
        wheel.writestr("sample.bin", content(300_000))
    options = [
        "download",
        "--isolated",
        "--no-index",
        "--no-cache-dir",
        "--disable-pip-version-check",
    ]
    options += ["--trusted-host", secure.authority, "-d", tmp_path]
    through = f"http://wheels:x@127.0.0.1:{proxy.proxy_port}"
    run(sys.executable, "-m", "pip", *options, secure.url(f"/files/{name}"), https_proxy=through)
    assert (tmp_path / name).read_bytes() == (secure.folder / name).read_bytes()
    assert proxy.app("wheels")["used_bytes"] > 300_000


def test_git_clones_and_sends_its_label_when_told_to(proxy, secure, tmp_path):
    git, source = require("git"), secure.folder / "source"
    env = {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_SSL_CAINFO": str(secure.certificate)}
    run(git, "init", source, **env)
    (source / "data").write_bytes(content(60_000))
    for step in ("add data", "-c user.name=a -c user.email=a@a commit -m a", "update-server-info"):
        run(git, "-C", source, *step.split(), **env)

    env["https_proxy"] = f"http://clones:x@127.0.0.1:{proxy.proxy_port}"
    for app, method in (("git", "anyauth"), ("clones", "basic")):
        url = secure.url("/files/source/.git")
        run(git, "clone", url, tmp_path / app, GIT_HTTP_PROXY_AUTHMETHOD=method, **env)
        assert (tmp_path / app / "data").read_bytes() == content(60_000)
        assert proxy.app(app)["used_bytes"] > 60_000


def test_chromium_loads_a_page_over_http_and_socks(start_daemon, network, tmp_path):
    # In a namespace, since a browser also calls its maker.
    near, far = network.namespace(), network.namespace()
    origin = network.origin(far, network.join(near, far, default_route=False).far_v4)
    origin.folder = tmp_path
    script = "fetch('/bytes/400000').then(r => r.blob()).then(b => document.title = b.size + '!')"
    (tmp_path / "page.html").write_text(f"<html><script>{script}</script></html>")
    daemon = start_daemon(prefix=near.prefix)
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--dump-dom",
        "--virtual-time-budget=20000",
    ]
    for scheme in ("http", "socks5"):
        through = f"--proxy-server={scheme}://127.0.0.1:{daemon.proxy_port}"
        profile = f"--user-data-dir={tmp_path / scheme}"
        page = origin.url("/files/page.html")
        assert "400000!" in near.run(require("chromium"), *flags, through, profile, page).stdout
    assert daemon.app("chromium")["used_bytes"] > 800_000
