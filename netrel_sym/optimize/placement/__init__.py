"""Plans for a network with devices: where to place them, which ties to add, and which links to renew.

The objective counts one fault at a time. `layout` lays out every plan on one graph, `certificates` finds why each fault
interrupts each site, and `cuts` turns that into linear bounds that are exact at the plan where they were made.
`relaxation` and `branching` are a branch and cut on those (Benders decomposition), and `greedy` finds first plans.
"""
