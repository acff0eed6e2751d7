# More dimensions and a shorter training, for the default method.
defaults:
  - /schema/Embedder@_here_
  - _self_

embedding_dim: 32
samples_per_node: 600
samples_per_new_scan: 600
skip_repeats: true
