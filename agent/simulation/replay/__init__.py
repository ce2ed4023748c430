"""Runs a trace through the daemon's own admission and planning, to see what it would have cost."""
