"""From acknowledged scans to the checkpoint.

Scans wait in the `inbox`. The `learner` moves them into the model, which `thinning` keeps to its limit. It runs in a
`process` of its own, so that answers never wait for it. `forgetting` keeps the inbox in step with the model.
"""
