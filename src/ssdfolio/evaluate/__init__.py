"""From monthly decisions to performance, evidence and orders."""
