"""Sites on a tree. Each has one path to the supply, so its R is a product over the components that touch that path.

That is exact in about linear time, however the groups lie, where a BDD would have to remember every open group.
"""
