# Links, regions and stacking by fixed rules.
defaults:
  - /schema/Propagation@_here_
  - _self_
