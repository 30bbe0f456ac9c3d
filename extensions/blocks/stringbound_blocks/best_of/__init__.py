"""`BestOf` and `Coverage`, as one p-median problem of sites (the symbols) and clients (columns).

A client costs its weight times its *level*: the distance to its nearest chosen site, or else its
cost unserved. The value is the cost that the sites save. Coverage has distances of 0 and an
unserved cost of 1. A benefit is a negative distance, with an unserved cost of 0.

Start with `blocks` and `model`. `states` has the marginal gains, and `dual` the bound and the
exact solver. `aggregation` is for very many points. The other modules give the distances.
"""
