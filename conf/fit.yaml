# What `grafics fit` and `grafics demo` compose.
defaults:
  - _self_
  - method: default

seed: 0
levels: null # the floors from the bottom up, their number, or auto; on a campus, by building
