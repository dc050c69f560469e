"""What counts as service: the structure functions, the problem that engines answer, and which engine takes what."""
