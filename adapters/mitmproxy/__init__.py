"""An addon for the user's own mitmproxy, and its counterpart in the daemon."""
