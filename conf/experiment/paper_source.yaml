# @package _global_
# Parts of five smaller sites of the data set that the paper itself used.
protocol:
  metadata: false

hydra:
  mode: MULTIRUN
  sweep:
    dir: multirun/paper_source
  sweeper:
    params:
      data: ms_8694,ms_8544,ms_03af,ms_aa46,ms_e33f
      seed: range(3)
      method: default,paper,nearest
