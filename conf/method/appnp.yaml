# @package _global_
# APPNP on the graph of nearest neighbours. The settings were chosen on tut1, uji0 and xjtlu.
method:
  name: appnp
  _target_: grafics_pyg.experiments.methods.graph_networks.APPNP
  n_neighbors: 10
  num_layers: 30
  alpha: 0.02
  steps: 100
  lr: 0.01
