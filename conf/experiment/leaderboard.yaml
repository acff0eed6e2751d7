# @package _global_
# Any methods beside the kept results of all our baselines, on new walks in the held-out buildings.
defaults:
  - unseen
  - _self_

report:
  baselines: true

hydra:
  sweep:
    dir: multirun/leaderboard
  sweeper:
    params:
      seed: range(5)
