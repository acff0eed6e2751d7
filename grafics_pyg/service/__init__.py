"""`grafics serve`: floors for phones, and a model that learns from what they send. See docs/service.md.

`web/` speaks HTTP, and turns each client's body into a `Scan`. `core.Service` answers it from the `served` model,
follows its phone in `devices`, and puts it in the `learning.inbox`. A second process, in `learning/`, moves scans
from there into the checkpoint, which is then taken up like any other change to that file.

Only `web/` needs the `serve` extra. The routes are public; these modules are not.
"""
