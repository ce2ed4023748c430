"""Counting and stopping traffic in the kernel, with nftables."""
