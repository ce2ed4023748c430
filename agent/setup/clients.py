"""How an app is told to use the proxy."""

from urllib.parse import quote

PROXY_VARIABLES = ("http_proxy", "https_proxy", "all_proxy")


def reachable(listen: str) -> str:
    """Where a client on this machine finds a proxy that listens on `listen`."""
    host, _, port = listen.rpartition(":")
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host.strip("[]"), host.strip("[]"))
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def environment_for(app: str, listen: str, password: str | None) -> dict[str, str]:
    # A client decodes the name once and the proxy again; a bare colon would end it in between.
    user = quote(app.replace("%", "%25").replace(":", "%3A"), safe="")
    # Some clients send no user name without a password.
    url = f"http://{user}:{quote(password or 'x', safe='')}@{reachable(listen)}"
    variables = {spelling: url for name in PROXY_VARIABLES for spelling in (name, name.upper())}
    # git would wait for a 407 before it names the app.
    return {**variables, "GIT_HTTP_PROXY_AUTHMETHOD": "basic"}


def pac_script(listen: str) -> str:
    """A browser that cannot reach the proxy goes on to the direct connection."""
    return (
        f'function FindProxyForURL(url, host) {{ return "PROXY {reachable(listen)}; DIRECT"; }}\n'
    )
