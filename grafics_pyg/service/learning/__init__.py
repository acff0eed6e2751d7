"""Online learning: moves the scans that the service has accepted into the checkpoint.

Scans wait in the `inbox`. The `learner` moves them into the model, which `eviction` keeps to its limit, and drops
in time those that `linking` finds to be from elsewhere. It runs in a `process` of its own, so that answers never wait
for it. `forgetting` and `backup` deal with the inbox and the model together.
"""
