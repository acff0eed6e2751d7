# @package _global_
# Any methods on the six downloadable training buildings and their thinned forms, by scan and by trace.
hydra:
  mode: MULTIRUN
  sweep:
    dir: multirun/benchmark
  sweeper:
    params:
      data: site1,site2,uji0,uji1,uji2,tampere
      protocol.thinned: false,true
      protocol.split: scan,trace
      seed: range(10)
