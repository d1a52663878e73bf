"""The comparison with the paper, and its quirks."""
