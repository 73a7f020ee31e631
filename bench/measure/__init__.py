"""Clocks, memory, proven optima, and the search for a peer's tolerance."""
