"""What determines a model besides its scans. `overrides` is Hydra's view of it, which predicting never imports."""

from grafics_pyg.settings.parts import CONF, PARTS, Settings

__all__ = ["CONF", "PARTS", "Settings"]
