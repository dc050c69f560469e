"""Decomposition into boxes (Doulliez and Jamoulle 1972): the engine for any monotone structure function.

A *box* is a set of states in which some components are surely up, some surely down, and the rest free. To *open* one,
take its best state, and a *certificate*: free components that are enough to give that state's loss. Child k has the
certificate's k-th component down and the earlier ones up. What remains of the box has exactly that loss. A box that is
never opened loses at least what its parent's best state does, which gives bounds on Q at every step.
"""
