"""What a report says of a network with breakers, switches, ties or valves."""
