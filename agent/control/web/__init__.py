"""The dashboard: a page on loopback, and the metrics beside it."""
