# What `grafics experiment` composes. docs/experiments.md explains each key.
defaults:
  - /schema/Protocol@protocol
  - _self_
  - data: simulated
  - method: default
  - experiment: null
  - override hydra/job_logging: none

seed: 0
levels: null # as for `fit`; or `names` or `number` for each building's true ones
measure: accuracy
checkpoint: null # a model to score in place of fitting a method
trusted: [] # the classes and functions that it may import
cache: null # the folder for checkpoints and finished jobs; null is `cache` in the sweep's folder

report:
  metric: micro_f # what the table and the figure show, and what a job returns to a sweeper
  x: null # a column of results.csv to draw curves over; null draws bars
  columns: null # those of table.tex: scores, buildings by name or as `buildings`, `p` and `runs`
  baselines: false # add our kept results for the same buildings and seeds
  tensorboard: false # also write the curves and scores for TensorBoard

hydra:
  job:
    name: experiment
  # No date in these, so that the same command finds its earlier work.
  run:
    dir: outputs/run
  sweep:
    dir: multirun/sweep
    subdir: runs
  output_subdir: null
  callbacks:
    sweep:
      _target_: grafics_pyg.experiments.sweep.Sweep
  hydra_logging:
    handlers:
      console:
        stream: ext://sys.stderr
    loggers:
      alembic:
        level: WARNING
      fontTools:
        level: WARNING
  help:
    app_name: grafics experiment
