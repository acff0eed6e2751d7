# Negatives by weighted degree ** 0.75, as published.
defaults:
  - /schema/DegreeSampler@_here_
  - _self_
