# @package _global_
# GRAFICS as published.
defaults:
  - /weight: offset
  - /embedder: eline
  - /trainer: fused
  - /sampler: degree
  - /classifier: proximity
  - _self_

method:
  name: paper
