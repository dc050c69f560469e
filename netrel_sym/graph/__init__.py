"""What the engines share: the network as integers, its blocks, orders and cuts. Nothing here computes a reliability."""
