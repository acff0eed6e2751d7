"""Finding the keys of a job's config that nothing reads."""

import json
import re
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from grafics_pyg.settings import CONF, PARTS

_SWEEP: Any = OmegaConf.to_container(OmegaConf.load(CONF / "sweep.yaml"))
_READ = (*_SWEEP, "protocol", "data", "method", "device", *PARTS)


def unread_keys(config: DictConfig, overrides: list[str]) -> list[str]:
    """List the keys that were added to `config` or set by `overrides`, but change nothing in the job."""
    values: Any = OmegaConf.to_container(config)
    given = [re.split("[=@]", override.lstrip("+"))[0] for override in overrides]
    unread = [key for key in values if key not in _READ]
    unread += [f"report.{key}" for key in values["report"] if key not in _SWEEP["report"]]
    if config.get("checkpoint") is not None:
        unread += [key for key in given if key.partition(".")[0] in ("method", "device", *PARTS)]
    elif "_target_" in config.method:
        unread += [key for key in ("device", *PARTS) if key in values]
    else:
        unread += [f"method.{key}" for key in values["method"] if key != "name"]
    if config.get("checkpoint") is None and config.get("trusted"):
        unread.append("trusted")
    hydra = OmegaConf.to_container(HydraConfig.get()) if HydraConfig.initialized() else None
    text = json.dumps([values, hydra], default=str)
    return [
        key for key in dict.fromkeys(unread) if not re.search(rf"\$\{{[^}}]*\b{re.escape(str(key))}\b", text)
    ]
