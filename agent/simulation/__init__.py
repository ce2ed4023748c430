"""Workloads, the paper's experiments and trace replay."""
