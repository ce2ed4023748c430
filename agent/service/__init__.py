"""The daemon: it gives the pure core a clock, a store and adapters."""
