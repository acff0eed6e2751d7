_target_: grafics_pyg.experiments.sources.public
building: ms_e33f
