"""A user's script against release 0.1.0: only its commands and its socket. Never edit this."""

import json
import os
import socket
import subprocess
import threading
import time
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

os.environ["DATATHRIFT_CONFIG"] = "config.toml"
Path("config.toml").write_text("""
[agent]
state_dir = "state"
socket = "agent.sock"
timezone = "Europe/Berlin"
[link]
interfaces = []
unmetered_networks = []
[proxy]
listen = "127.0.0.1:0"
[tariff]
currency = "SGD"
price_per_mb = 0.5
[apps.backup]
allowance = "5 MB"
""")
Path("trace.csv").write_text(
    "time,app,bytes,foreground\n2026-01-10T12:00:00+01:00,mail,2000000,1\n"
)
Path("file").write_bytes(bytes(100_000))


def command(line):
    return json.loads(subprocess.check_output(["datathrift", "--json", *line.split()]))


def call(method, **params):
    with socket.socket(socket.AF_UNIX) as daemon:
        daemon.connect("agent.sock")
        request = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
        daemon.sendall(json.dumps(request).encode() + b"\n")
        return json.loads(daemon.makefile().readline())["result"]


def exit_status(line):
    return subprocess.run(["datathrift", *line.split()], capture_output=True).returncode


assert (exit_status("status"), exit_status("import missing.csv")) == (3, 2)
assert command("import trace.csv")["bytes"] == 2_000_000
assert [(row["key"], row["bytes"]) for row in command("usage --by app")] == [("mail", 2_000_000)]
forecast = command("forecast --at 2026-01-20T00:00:00+01:00")
assert (forecast["period"]["end"], forecast["used_bytes"]) == ("2026-02-01T00:00:00+01:00", 2e6)
replay = command("simulate replay trace.csv --policy thrift --warmup-days 0")
assert (replay["bill"], replay["payg_bill"], replay["served_share"]) == (1, 1, 1)

server = ThreadingHTTPServer(("127.0.0.1", 0), SimpleHTTPRequestHandler)
threading.Thread(target=server.serve_forever, daemon=True).start()
with subprocess.Popen(["datathrift", "run"]) as running:
    try:
        while exit_status("status") == 3 and running.poll() is None:
            time.sleep(0.05)
        command("focus backup")
        url = f"http://127.0.0.1:{server.server_port}/file"
        assert exit_status(f"exec --app backup -- curl --fail --output copy {url}") == 0
        assert {row["key"]: row["bytes"] for row in command("usage --by app")}["backup"] > 100_000
        (backup,) = (app for app in call("status")["apps"] if app["name"] == "backup")
        assert (backup["allowance_bytes"], backup["foreground"]) == (5_000_000, True)
        assert command("status")["slot"]["price_per_mb"] == 0.5
        assert call("why", app="backup")["decisions"][-1]["verdict"] == "admit"
        assert command("allow backup 1MB")["granted_bytes"] == 1_000_000
        assert call("pause", seconds=60)["paused_until"] and not command("resume")["paused_until"]
        assert command("prompts") == []
        assert len(command("plan show")["prices_per_mb"]) in (23, 24, 25)
        assert exit_status("cheap") == 0
    finally:
        running.terminate()
assert running.returncode == 0
