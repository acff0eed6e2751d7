# @package _global_
# Any methods on new walks in the held-out buildings, which nothing was trained on.
protocol:
  split: trace
  metadata: false

hydra:
  mode: MULTIRUN
  sweep:
    dir: multirun/unseen
  sweeper:
    params:
      data: csucy,mallcy,hkust_a,hkust_b,j1,ict,ipin2023,ms_8694,ms_8544,ms_03af,ms_aa46,ms_e33f
      seed: range(10)
