"""Ways to look at and steer a running daemon."""
