# @package _global_
# Correct and Smooth on the graph of nearest neighbours. The settings were chosen on tut1, uji0 and xjtlu.
method:
  name: correct_and_smooth
  _target_: grafics_pyg.experiments.methods.graph_networks.CorrectAndSmooth
  n_neighbors: 10
  num_layers: 50
  alpha: 0.01
  steps: 100
  lr: 0.01
