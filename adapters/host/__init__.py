"""Which app owns a socket, which has the focus, and which link is metered."""
