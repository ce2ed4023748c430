"""The default policy: background work waits for a cheaper time, and is rationed only if need be."""
