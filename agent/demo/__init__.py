"""The whole system in one process, on a fast clock."""
