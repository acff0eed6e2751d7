# @package _global_
# The most accurate method.
defaults:
  - /weight: sharp
  - /embedder: wide
  - /trainer: fused
  - /sampler: degree
  - /classifier: learnt
  - _self_

method:
  name: default
