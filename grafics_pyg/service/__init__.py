"""The service behind `grafics serve`: it tells phones their floor, and learns from the scans that they send.

`web/` speaks HTTP, and turns each client's body into a `Scan`. `core.Service` filters its `beacons`, predicts its
floor with the `served_model`, tracks its phone in `devices`, and stores it in the `learning.inbox` through `ingestion`.
A second process, in `learning/`, moves scans from there into the checkpoint, which is then reloaded as after any other
change. `labels` looks up what is in either place, and `monitoring` keeps figures on the answers.

Only `web/` needs the `serve` extra. The routes are public; these modules are not. See docs/service.md.
"""
