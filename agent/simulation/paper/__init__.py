"""The experiments of Ma, Song and Li, run on the daemon's own planning and admission."""
