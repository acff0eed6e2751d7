# A public building in which each floor is one of its walks, repeated once for each walk that the floor has.
_target_: grafics_pyg.experiments.sources.repeated_walk
building: site1
