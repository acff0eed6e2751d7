# @package _global_
# The two malls, with one walk a floor repeated as in the preprocessing that the paper's authors published.
hydra:
  mode: MULTIRUN
  sweep:
    dir: multirun/repeated_walk
  sweeper:
    params:
      data: repeated_walk
      data.building: site1,site2
      seed: range(3)
      method: paper,nearest,scalable_dnn,sae,autoencoder,mds
