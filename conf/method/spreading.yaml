# @package _global_
# scikit-learn's LabelSpreading.
method:
  name: spreading
  _target_: grafics_pyg.experiments.methods.neighbours.Spreading
  n_neighbors: 40
  alpha: 0.99
  max_iter: 1000
