# @package _global_
# The paper's systems, the default method and the yardsticks, with four labels a floor.
hydra:
  mode: MULTIRUN
  sweep:
    dir: multirun/comparison
  sweeper:
    params:
      data: site1,site2,uji0,uji1,uji2,tampere
      protocol.split: scan,trace
      seed: range(10)
      method: default,paper,scalable_dnn,sae,autoencoder,mds,nearest,spreading,appnp,correct_and_smooth
