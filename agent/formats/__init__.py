"""Text as people write and read it: sizes, times, tables and files."""
