# @package _global_
# The published method with LINE of first order in the place of E-LINE.
defaults:
  - /weight: offset
  - /embedder: line1
  - /trainer: fused
  - /sampler: degree
  - /classifier: proximity
  - _self_

method:
  name: line1
