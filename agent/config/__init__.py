"""The configuration file: its typed sections and how it is read."""
