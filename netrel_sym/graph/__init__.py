"""What the engines share: the network as integers, and its searches for reach, biconnected blocks, orders and cuts.

Nothing here computes a reliability.
"""
