# @package _global_
# The README's table: four methods on new walks in the held-out buildings.
defaults:
  - unseen
  - _self_

hydra:
  sweep:
    dir: multirun/headline
  sweeper:
    params:
      seed: range(5)
      protocol.answer: scan,walk
      method: default,spreading,nearest,paper
