import re
import subprocess
import sys

from agent.setup.clients import reachable
from tests.support.cli import datathrift
from tests.support.netns import Network
from tests.support.tools import ROOT, require


def test_a_proxy_on_every_address_is_reached_on_loopback():
    listens = ("0.0.0.0:1", "[::]:1", "10.0.0.1:1")
    assert list(map(reachable, listens)) == ["127.0.0.1:1", "[::1]:1", "10.0.0.1:1"]


def test_the_printed_pac_uses_the_agent_and_goes_direct_without_it(start_daemon, tmp_path):
    printed = datathrift("init", config=tmp_path / "first/config.toml").stdout
    pac = re.search(r"--proxy-pac-url=\S+", printed)[0].replace("'", "")
    with Network() as network:
        near, far = network.namespace(), network.namespace()
        host = network.join(near, far, default_route=False).far_v4
        origin = far.start(
            sys.executable, ROOT / "tests/support/origin.py", host, stdout=subprocess.PIPE
        )
        url = f"http://{host}:{int(origin.stdout.readline())}/head"
        browser = [require("chromium"), "--headless", "--no-sandbox", "--disable-gpu", "--dump-dom"]
        browser += [f"--user-data-dir={tmp_path / 'profile'}", pac, url]
        daemon = start_daemon('proxy.listen = "127.0.0.1:8118"', prefix=near.prefix)
        through = near.run(*browser).stdout
        daemon.stop()
        direct = near.run(*browser).stdout
    assert '"Via"' in through
    assert '"Via"' not in direct and '"User-Agent"' in direct
