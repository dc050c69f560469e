"""Networks with devices: one fault at a time, faults that overlap, and a chronological simulation."""
