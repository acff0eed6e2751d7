"""The HTML report about a model, and the map of its scans."""

import lazy_loader

# The public names are listed in __init__.pyi. Each is imported on first use, since torch takes seconds to load.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
