"""Networks with devices: one fault at a time, and faults that overlap."""
