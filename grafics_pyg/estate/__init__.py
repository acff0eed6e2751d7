"""Any number of buildings as one model. Each has a `Fitted` of its own, which knows nothing of the others."""
