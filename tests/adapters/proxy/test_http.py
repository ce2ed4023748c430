"""Plain HTTP through the real daemon, byte for byte."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.adapters.proxy.peers import login_field
from tests.support.origin import Origin, content
from tests.support.tools import free_port, wait_for

OK = "HTTP/1.1 200 OK\nContent-Length: 2\n\nok"
CHUNKS = b"3;note=x\r\nabc\r\n4\r\n\r\n\r\n\r\n0\r\nDigest: sum\r\n\r\n"


def test_one_connection_carries_posts_to_different_hosts(client, origin):
    with Origin("::1") as other:
        for turn, host in enumerate([origin, other, other, origin]):
            client.send(f"POST {host.url('/echo')} HTTP/1.1\nContent-Length: 6\n\nturn {turn}")
            assert client.message().body == b"turn %d" % turn
        assert len(other.connections) == 1


def test_pipelined_requests_are_answered_in_order_even_past_a_failure(client, origin):
    echo = origin.url("/echo")
    client.send(
        f"GET {origin.url('/bytes/300000')} HTTP/1.1\n\n"
        f"POST {echo} HTTP/1.1\nTransfer-Encoding: chunked\n\n2\nhi\n0\n\n"
        f"GET http://127.0.0.1:{free_port()}/ HTTP/1.1\n\n"
        f"\nPUT {echo} HTTP/1.1\nContent-Length: 4\nConnection: close\n\nlast"
    )
    assert client.message().body == content(300_000)
    assert client.message().body == b"hi"
    assert client.message().status == 502
    assert client.message().body == b"last"
    assert client.read() == b""


def test_a_thousand_pipelined_requests_are_all_answered(client, origin):
    client.send(f"OPTIONS {origin.url('/')} HTTP/1.1\nMax-Forwards: 0\n\n" * 1000).half_close()
    assert client.read().count(b"HTTP/1.1 200 OK") == 1000


def test_hop_by_hop_fields_stop_at_the_proxy_and_the_rest_keep_their_order(client, server):
    client.send(
        f"GET {server.url}/a?b#c HTTP/1.1\nHost: wrong\n{login_field('app')}X-B: 1\nX-A: 2\n"
        "Connection: X-Hop, TE\nX-Hop: 1\nProxy-Connection: keep-alive\nKeep-Alive: 5\n"
        "TE: deflate, trailers\nUpgrade: unannounced\n\n"
    )
    upstream = server.accept()
    request = upstream.head()
    assert request.line == "GET /a?b HTTP/1.1"
    assert list(request.fields.items()) == [
        ("host", server.authority),
        ("x-b", "1"),
        ("x-a", "2"),
        ("via", "1.1 datathrift"),
        ("connection", "TE"),
        ("te", "trailers"),
    ]
    upstream.send(
        "HTTP/1.1 299 Fine\nSet-Cookie: a\nSet-Cookie: b\nKeep-Alive: 5\nX-Hop: 1\n"
        "Connection: x-hop, content-length\nContent-Length: 2\n\nok"
    )
    fields = {"set-cookie": "a, b", "content-length": "2", "via": "1.1 datathrift"}
    assert client.message() == ("HTTP/1.1 299 Fine", fields, b"ok")


@pytest.mark.parametrize(
    ("sent", "arrives"),
    [
        ("GET {}", "GET /"),
        ("GET {}?q", "GET /?q"),
        ("OPTIONS {}", "OPTIONS *"),
        ("VERSION-CONTROL {}/a%2Fb/../c", "VERSION-CONTROL /a%2Fb/../c"),
        ("GET {}/?q=café|{{}}", "GET /?q=café|{}"),
    ],
)
def test_any_method_and_path_arrive_as_they_would_directly(client, server, sent, arrives):
    client.send(f"{sent.format(server.url)} HTTP/1.1\n\n")
    upstream = server.accept()
    assert upstream.head().line == f"{arrives} HTTP/1.1"
    upstream.send(OK)
    assert client.message().body == b"ok"


def test_chunks_extensions_and_trailers_pass_unchanged_both_ways(client, server):
    client.send(f"POST {server.url} HTTP/1.1\nTransfer-Encoding: chunked\n\n").send(CHUNKS)
    upstream = server.accept()
    assert upstream.head().fields["transfer-encoding"] == "chunked"
    assert upstream.read(len(CHUNKS)) == CHUNKS
    upstream.send("HTTP/1.1 200 OK\nTransfer-Encoding: chunked\nTrailer: Digest\n\n").send(CHUNKS)
    assert client.head().fields["trailer"] == "Digest"
    assert client.read(len(CHUNKS)) == CHUNKS
    client.send(f"GET {server.url}/next HTTP/1.1\n\n")
    assert upstream.head().line == "GET /next HTTP/1.1"
    upstream.send(OK)
    assert client.message().body == b"ok"


def test_a_chunked_body_of_empty_lines_passes(client, origin):
    body = b"\r\n" * 100_000
    client.send(f"POST {origin.url('/echo')} HTTP/1.1\nTransfer-Encoding: chunked\n\n")
    assert client.send(b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)).message().body == body


def test_large_bodies_stream_both_ways_intact(client, origin):
    body = content(8_000_000)
    client.send(f"POST {origin.url('/echo')} HTTP/1.1\nContent-Length: {len(body)}\n\n").send(body)
    assert client.message().body == body


def test_interim_responses_reach_a_client_that_expects_them(client, server):
    client.send(f"PUT {server.url} HTTP/1.1\nExpect: 100-continue\nContent-Length: 4\n\n")
    upstream = server.accept()
    assert upstream.head().fields["expect"] == "100-continue"
    upstream.send("HTTP/1.1 100 Continue\n\n")
    assert client.head().status == 100
    client.send("body")
    assert upstream.read(4) == b"body"
    upstream.send("HTTP/1.1 103 Early Hints\nLink: </a>\n\n" + OK)
    assert client.head().fields["link"] == "</a>"
    assert client.message().body == b"ok"


def test_an_early_error_reaches_a_client_that_is_still_uploading(client, server):
    client.send(f"PUT {server.url} HTTP/1.1\nContent-Length: 30000000\n\n")
    with ThreadPoolExecutor() as threads:
        upload = threads.submit(client.send, bytes(30_000_000))
        upstream = server.accept()
        upstream.head()
        upstream.send("HTTP/1.1 413 Too Large\nContent-Length: 3\n\nbig").reset()
        assert client.message().body == b"big"
        upload.exception()


def test_a_server_that_answers_early_still_gets_the_whole_body(client, server):
    client.send(f"PUT {server.url} HTTP/1.1\nContent-Length: 4\n\nbo")
    upstream = server.accept()
    upstream.head()
    upstream.send(OK)
    assert client.message().body == b"ok"
    client.send(f"dyGET {server.url}/next HTTP/1.1\n\n")
    assert upstream.read(4) == b"body"
    assert upstream.head().line == "GET /next HTTP/1.1"
    upstream.send(OK)
    assert client.message().body == b"ok"


@pytest.mark.parametrize(
    ("method", "head"),
    [
        ("HEAD", "200 OK\nContent-Length: 500"),
        ("HEAD", "200 OK\nTransfer-Encoding: chunked"),
        ("GET", "204 No Content"),
        ("GET", "304 Not Modified\nContent-Length: 500"),
    ],
)
def test_a_response_with_no_body_ends_at_its_head(client, server, method, head):
    client.send(f"{method} {server.url} HTTP/1.1\n\nGET {server.url} HTTP/1.1\n\n")
    upstream = server.accept()
    for response in (f"HTTP/1.1 {head}\n\n", OK):
        upstream.head()
        upstream.send(response)
    assert client.head().status == int(head[:3])
    assert client.message().body == b"ok"


def test_an_old_client_gets_no_chunks_and_no_interim_responses(client, server):
    client.send(f"GET {server.url} HTTP/1.0\nConnection: keep-alive\n\n")
    upstream = server.accept()
    assert upstream.head().fields["via"] == "1.0 datathrift"
    upstream.send("HTTP/1.1 103 Hints\n\nHTTP/1.1 200 OK\nTransfer-Encoding: chunked\n\n")
    upstream.send(CHUNKS)
    assert client.head()[:2] == (
        "HTTP/1.1 200 OK",
        {"via": "1.1 datathrift", "connection": "close"},
    )
    assert client.read() == b"abc\r\n\r\n"


def test_an_old_server_ends_its_body_by_closing(client, server):
    client.send(f"GET {server.url} HTTP/1.1\n\n")
    upstream = server.accept()
    upstream.head()
    upstream.send("HTTP/1.0 200 OK\n\nall of it").close()
    assert client.head().fields["connection"] == "close"
    assert client.read() == b"all of it"


@pytest.mark.parametrize(
    "response",
    [
        b"HTTP/1.1 200 OK\nA: b c\nContent-Length: 2\n\nok",
        b"HTTP/1.1 200\r\nA: b\r\n\tc\r\nContent-Length: 2\r\n\r\nok",
        b"HTTP/1.1 200 OK\r\nA : b c\r\nContent-Length: 2\r\nContent-Length: 2\r\n\r\nok",
    ],
)
def test_a_sloppy_but_clear_response_is_mended(client, server, response):
    client.send(f"GET {server.url} HTTP/1.1\n\n")
    server.accept().send(response)
    message = client.message()
    assert (message.fields["a"], message.body) == ("b c", b"ok")


def test_a_websocket_upgrade_works_and_is_counted(proxy, client, server):
    client.send(
        f"GET {server.url}/ws HTTP/1.1\n{login_field('chat')}"
        "Connection: keep-alive, Upgrade\nUpgrade: websocket\n\n"
    )
    upstream = server.accept()
    assert upstream.head().fields["upgrade"] == "websocket"
    upstream.send("HTTP/1.1 101 Switching\nConnection: Upgrade\nUpgrade: websocket\n\nhello")
    assert client.head().fields["connection"] == "Upgrade"
    assert client.read(5) == b"hello"
    client.send(content(50_000))
    assert upstream.read(50_000) == content(50_000)
    assert 50_000 < proxy.app("chat")["used_bytes"] < 50_400
    upstream.close()
    assert client.read() == b""


def test_a_client_that_closes_its_sending_half_gets_the_whole_reply(client, origin):
    client.send(f"GET {origin.url('/bytes/3000000')} HTTP/1.1\n\n").half_close()
    assert client.message().body == content(3_000_000)
    assert client.read() == b""


def test_a_get_that_meets_a_closing_connection_is_sent_again_but_a_post_is_not(client, server):
    client.send(f"GET {server.url} HTTP/1.1\n\n" * 2 + f"POST {server.url} HTTP/1.1\n\n")
    for _ in range(2):
        upstream = server.accept()
        upstream.head()
        upstream.send(OK).head()
        upstream.close()
    assert [client.message().status for _ in range(3)] == [200, 200, 502]


def test_bytes_after_a_response_never_become_the_next_response(client, server):
    client.send(f"GET {server.url} HTTP/1.1\n\n" * 2)
    server.accept().send(OK + "HTTP/1.1 500 Planted\nContent-Length: 0\n\n")
    server.accept().send(OK)
    assert [client.message().status for _ in range(2)] == [200, 200]


def test_a_body_that_is_cut_short_stays_short(client, server):
    client.send(f"GET {server.url} HTTP/1.1\n\n")
    upstream = server.accept()
    upstream.head()
    upstream.send("HTTP/1.1 200 OK\nContent-Length: 100\n\nsome").close()
    assert client.message().body == b"some"


def test_a_reset_is_not_mistaken_for_the_end_of_a_body(client, server):
    client.send(f"GET {server.url} HTTP/1.1\n\n")
    upstream = server.accept()
    upstream.head()
    upstream.send("HTTP/1.1 200 OK\n\nsome").reset()
    client.head()
    assert client.read(4) == b"some"
    with pytest.raises(ConnectionResetError):
        client.read()


def test_a_client_that_leaves_in_mid_body_frees_the_server(proxy, client, origin):
    client.send(f"GET {origin.url('/bytes/100000000000')} HTTP/1.1\n\n").head()
    client.close()
    wait_for(lambda: proxy.status()["proxy"]["connections"] == 0)


def test_max_forwards_counts_down_and_stops_at_zero(client, origin):
    seen = client.send(f"OPTIONS {origin.url('/head')} HTTP/1.1\nMax-Forwards: 3\n\n").message()
    assert ["Max-Forwards", "2"] in json.loads(seen.body)["fields"]
    client.send(f"TRACE {origin.url('/')} HTTP/1.1\nMax-Forwards: 0\nCookie: secret\nA: b\n\n")
    echo = client.message().body
    assert b"A: b" in echo and b"secret" not in echo


@pytest.mark.parametrize(
    ("request_text", "status"),
    [
        ("POST {} HTTP/1.1\nContent-Length: 3\nTransfer-Encoding: chunked\n\n0\n\n", 400),
        ("POST {} HTTP/1.1\nTransfer-Encoding: chunked\nContent-Length: 3\n\n0\n\n", 400),
        ("POST {} HTTP/1.1\nContent-Length: 3\nContent-Length: 4\n\n", 400),
        ("POST {} HTTP/1.1\nContent-Length: +3\n\n", 400),
        ("POST {} HTTP/1.1\nContent-Length: 99999999999999999999999\n\n", 400),
        ("POST {} HTTP/1.1\nContent-Length : 3\n\n", 400),
        ("POST {} HTTP/1.1\nTransfer-Encoding: chunked, gzip\n\n", 400),
        ("POST {} HTTP/1.0\nTransfer-Encoding: chunked\n\n0\n\n", 400),
        ("POST {} HTTP/1.1\nTransfer-Encoding: chunked\n\nzz\n", 400),
        ("GET {} HTTP/1.1\nA: b\n folded\n\n", 400),
        ("GET {} HTTP/1.1\nA: b\rB: c\n\n", 400),
        ("GET {} HTTP/2.0\n\n", 505),
        ("GET / HTTP/1.1\nHost: localhost\n\n", 400),
        ("GET https://localhost:1/ HTTP/1.1\n\n", 400),
        ("CONNECT localhost HTTP/1.1\n\n", 400),
        ("CONNECT localhost:70000 HTTP/1.1\n\n", 400),
        ("\x16\x03\x01 a TLS hello", 400),
    ],
)
def test_an_ambiguous_or_malformed_request_is_refused(client, server, request_text, status):
    assert client.send(request_text.format(server.url)).message().status == status
    assert client.read() == b""


@pytest.mark.parametrize(
    "response",
    [
        "HTTP/1.1 200 OK\nContent-Length: 5\nTransfer-Encoding: chunked\n\n0\n\n",
        "HTTP/1.1 200 OK\nContent-Length: 1\nContent-Length: 12\n\n",
        "HTTP/1.1 101 Unasked\nConnection: upgrade\nUpgrade: x\n\n",
        "SSH-2.0-OpenSSH\n",
        pytest.param("HTTP/1.1 200 OK\nA: " + "a" * 140_000, id="a head past the limit"),
    ],
)
def test_an_ambiguous_or_malformed_response_becomes_a_bad_gateway(client, server, response):
    client.send(f"GET {server.url} HTTP/1.1\n\n")
    server.accept().send(response)
    message = client.message()
    assert message.status == 502
    assert message.fields["proxy-status"] == "datathrift; error=http_protocol_error"
