"""The four parts that make a method, and how they are named in `conf/` and in checkpoints.

Each default is a field of a part's dataclass. A file such as `conf/weight/sharp.yaml` names a part and
says where it departs from those defaults, and a file in `conf/method` picks one such file for each role.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from grafics_pyg.classifiers import Classifier, LearntPropagation, Propagation, ProximityClustering
from grafics_pyg.embedding import AutogradTrainer, Embedder, FusedTrainer, Trainer
from grafics_pyg.errors import InputError, require_range
from grafics_pyg.weights import OffsetWeight, PowerWeight, WeightFunction

_PACKAGE = Path(__file__).resolve().parents[1]
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def _by_name(*parts: type) -> dict[str, type]:
    return {part.__name__: part for part in parts}


PARTS = {
    "weight": _by_name(OffsetWeight, PowerWeight),
    "embedder": _by_name(Embedder),
    "trainer": _by_name(FusedTrainer, AutogradTrainer),
    "classifier": _by_name(LearntPropagation, Propagation, ProximityClustering),
}
_ACTIONS = {"weight": "__call__", "embedder": "fit", "trainer": "train", "classifier": "answer"}


@dataclass(frozen=True)
class Settings:
    """Everything that, with the scans, determines a model: the arguments of `Grafics`, as objects."""

    method: str
    seed: int
    weight: WeightFunction
    embedder: Embedder
    trainer: Trainer
    classifier: Classifier

    def __post_init__(self) -> None:
        require_range(self, seed=(0, 2**63 - 1))

    @classmethod
    def resolve(cls, method: str, seed: int, **choices: Any) -> Settings:
        """Build the parts of `method`, changed by `choices` as described in `Grafics`."""
        parts = {role: _choose(role, choices.get(role), method) for role in PARTS}
        if isinstance(parts["classifier"], LearntPropagation):
            parts["classifier"] = parts["classifier"].chosen()
        return cls(method, seed, **parts)

    def to_dict(self) -> dict[str, Any]:
        """Describe every setting in plain values, which `resolve` takes back whatever the defaults are by then."""
        described: dict[str, Any] = {"method": self.method, "seed": int(self.seed)}
        for role, kinds in PARTS.items():
            part = getattr(self, role)
            if type(part) not in kinds.values():
                raise InputError(f"a checkpoint holds no code, so it cannot hold the {role} {part!r}")
            described[role] = {"kind": type(part).__name__, **asdict(part)}
        return described

    def departures(self) -> dict[str, Any]:
        """Describe the settings in plain values, leaving out the parts that are the method's own."""
        try:
            own = Settings.resolve(self.method, self.seed)
        except InputError:
            return self.to_dict()
        unchanged = [role for role in PARTS if getattr(own, role) == getattr(self, role)]
        return {name: value for name, value in self.to_dict().items() if name not in unchanged}


def _choose(role: str, choice: Any, method: str) -> Any:
    """Build the part for one `role` from a name, a dict of settings, a ready part, or None for the method's own."""
    if isinstance(choice, str):
        values = _read(role, choice)
        (schema,) = values.pop("defaults")[:-1]
        return _choose(
            role, {"kind": schema.removeprefix("/schema/").removesuffix("@_here_"), **values}, method
        )
    if choice is not None and not isinstance(choice, Mapping):
        if not hasattr(choice, _ACTIONS[role]) or isinstance(choice, type):
            raise InputError(f"{role} must be a name, a dict of settings or a part, not {choice!r}")
        return choice
    values = dict(choice or {})
    if "kind" not in values:
        picks = [entry for entry in _read("method", method).get("defaults", []) if isinstance(entry, dict)]
        option = next((pick[f"/{role}"] for pick in picks if f"/{role}" in pick), None)
        if option is None:
            raise InputError(f"{method!r} is a baseline, which only `grafics experiment` runs")
        part = _choose(role, option, method)
        return replace(part, **_known(role, type(part), values))
    kind = PARTS[role].get(values.pop("kind"))
    if kind is None:
        raise InputError(f"the kind of {role} must be one of {', '.join(PARTS[role])}")
    return kind(**_known(role, kind, values))


def _known(role: str, kind: type, values: dict[str, Any]) -> dict[str, Any]:
    names = [field.name for field in fields(kind)]
    if unknown := [key for key in values if key not in names]:
        raise InputError(f"{role} has no setting {unknown[0]!r}; it has {', '.join(names) or 'none'}")
    return values


def _read(group: str, option: str) -> dict[str, Any]:
    import yaml

    options = sorted(path.stem for path in (CONF / group).glob("*.yaml"))
    if option not in options:
        raise InputError(f"there is no {group} {option!r}; choose from {', '.join(options)}")
    return yaml.safe_load((CONF / group / f"{option}.yaml").read_text(encoding="utf-8"))
