"""An HTTP, CONNECT and SOCKS5 proxy on one port."""
