"""Travel along roads, as a table of distances that any siting question can use.

`ways` reads them, under the `rules` of a mode. `network` joins them and puts the points on them,
`routing` makes a table of that, and `travel` hands it on.
"""
