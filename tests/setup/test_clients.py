from agent.setup.clients import reachable


def test_a_proxy_on_every_address_is_reached_on_loopback():
    listens = ("0.0.0.0:1", "[::]:1", "10.0.0.1:1")
    assert list(map(reachable, listens)) == ["127.0.0.1:1", "[::1]:1", "10.0.0.1:1"]
