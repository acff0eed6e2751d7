"""Any number of buildings as one model: a layer over `building/`, whose models know nothing of each other.

`fit` splits the scans by building and fits each. The result is a `BuildingSet`, which `inference/` answers from,
`editing/` changes and `storage/` saves.
"""
