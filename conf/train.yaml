# What `grafics train` composes. docs/training.md explains each key.
defaults:
  - /schema/Recipe@_here_
  - _self_
