"""Every search for cuts on a graph, but the symbolic engine's enumeration.

| Module | What it finds |
|---|---|
| `max_flow` | Minimum cuts, by the max-flow min-cut theorem, and the breadth |
| `contraction` | Random minimal cuts, by Karger's contraction |
| `likely` | A list of likely cuts, by either of those |
| `separations` | The likeliest cuts, with a bound on the probability of all the others |
| `cut_sets` | The minimal sets in a list of cuts. It needs no graph |
"""
