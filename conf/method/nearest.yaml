# @package _global_
# The nearest labelled scan.
method:
  name: nearest
  _target_: grafics_pyg.experiments.methods.neighbours.NearestLabelled
