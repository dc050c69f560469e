"""Chronological simulation: faults and repairs in the order in which they happen, year after year."""
