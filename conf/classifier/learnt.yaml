# Links, regions and a trained graph network: the classifier of the default method.
defaults:
  - /schema/LearntPropagation@_here_
  - _self_
