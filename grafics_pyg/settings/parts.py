"""The five parts that make a method, and how they are named in `conf/` and in checkpoints.

Each default is a field of a part's dataclass. A file such as `conf/weight/sharp.yaml` names a part and
says where it departs from those defaults, and a file in `conf/method` picks one such file for each role.
"""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Mapping
from copy import copy, deepcopy
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cache, partial
from typing import Any

from grafics_pyg._support.arguments import arguments_of, construct
from grafics_pyg._support.messages import quoted
from grafics_pyg._support.targets import accepts, short_name
from grafics_pyg.classifiers import Classifier, LearntPropagation, ProximityClustering
from grafics_pyg.classifiers.custom import CustomClassifier, implements, is_graph_classifier
from grafics_pyg.embedding import (
    AutogradTrainer,
    DegreeSampler,
    Embedder,
    FusedTrainer,
    NegativeSampler,
    Trainer,
)
from grafics_pyg.errors import InputError, require_range
from grafics_pyg.legacy.propagation import Propagation
from grafics_pyg.settings.description import TARGET, build, describe
from grafics_pyg.settings.options import compose_options
from grafics_pyg.weights import OffsetWeight, PowerWeight, WeightFunction


def _by_name(*parts: type) -> dict[str, type]:
    return {part.__name__: part for part in parts}


PARTS = {
    "weight": _by_name(OffsetWeight, PowerWeight),
    "embedder": _by_name(Embedder),
    "trainer": _by_name(FusedTrainer, AutogradTrainer),
    "sampler": _by_name(DegreeSampler),
    "classifier": _by_name(LearntPropagation, Propagation, ProximityClustering),
}
"""For each role, the classes that ship with the package, by name."""
_CUSTOM = "custom"
_OBJECT = "_object_"
_NEEDS = {
    "weight": "a function of (rss, offsets)",
    "embedder": "a torch.nn.Module with forward(data), such as a GraphEmbedder",
    "trainer": "an object with train(model, sampler, num_samples)",
    "sampler": "a NegativeSampler",
    "classifier": "a GraphClassifier, or an object with fit and one of answer, predict and predict_proba",
}


@dataclass(frozen=True, eq=False)
class Settings:
    """Everything that, with the scans, determines a model: the arguments of `Grafics`, as objects."""

    method: str
    seed: int
    weight: WeightFunction
    embedder: Any
    trainer: Trainer
    classifier: Any
    sampler: NegativeSampler = field(default_factory=DegreeSampler)

    def __post_init__(self) -> None:
        require_range(self, seed=(0, 2**63 - 1))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Settings) or (self.method, self.seed) != (other.method, other.seed):
            return False
        return all(same_part(getattr(self, role), getattr(other, role)) for role in PARTS)

    @classmethod
    def resolve(cls, method: str, seed: int, **choices: Any) -> Settings:
        """Build the parts of a method.

        Args:
            method: A file in `conf/method`.
            seed: The model's seed.
            **choices: Other parts, by role, in any form that `Grafics` takes.

        Returns:
            The settings.

        Raises:
            InputError: If a name, a key, a value or a part cannot be used.
        """
        options = {role: choices[role] for role in PARTS if isinstance(choices.get(role), str)}
        # A method from a folder of the user's comes with all its parts, and has no file here.
        config = cache(partial(compose_options, method, seed, options))
        return cls._of(method, seed, {role: _choose(role, choices.get(role), config) for role in PARTS})

    @classmethod
    def from_dict(cls, described: Mapping[str, Any], find: Callable[[str], Any]) -> Settings:
        """Rebuild the settings from a file's `to_dict`. Only `find` may turn a name into code."""
        parts = {}
        for role in PARTS:
            values = described[role]
            if isinstance(values, dict) and TARGET in values:
                parts[role] = _checked(role, build(values, find, call_functions=False))
            elif isinstance(values, dict) and "kind" in values:
                parts[role] = _built_in(role, dict(values))
            else:
                raise ValueError("its settings are incomplete")
        if type(parts["trainer"]) is AutogradTrainer:
            # The machine that loads a model need not have the device of the one that fitted it.
            parts["trainer"] = replace(parts["trainer"], device="cpu")
        return cls._of(described["method"], described["seed"], parts)

    @classmethod
    def _of(cls, method: str, seed: int, parts: dict[str, Any]) -> Settings:
        if isinstance(parts["classifier"], LearntPropagation):
            parts["classifier"] = Propagation.if_chosen_by(parts["classifier"])
        return cls(method, seed, **parts)

    @property
    def custom_roles(self) -> list[str]:
        """The roles whose parts do not ship with the package."""
        return [role for role in PARTS if not is_built_in(getattr(self, role))]

    def to_dict(self) -> dict[str, Any]:
        """Describe every setting in plain values.

        Returns:
            Arguments that `resolve` takes back, whatever the defaults are by then.

        Raises:
            InputError: If plain values cannot describe a part of your own.
        """
        parts = {role: self._describe(role) for role in PARTS}
        return {"method": self.method, "seed": int(self.seed), **parts}

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of `Grafics` in full. Every part has a `kind`, also one that `to_dict` refuses."""
        arguments: dict[str, Any] = {"method": self.method, "seed": int(self.seed)}
        for role in PARTS:
            try:
                arguments[role] = {"kind": _CUSTOM} | self._describe(role)
            except InputError:
                arguments[role] = {"kind": _CUSTOM, _OBJECT: getattr(self, role)}
        return arguments

    def departures(self) -> dict[str, Any]:
        """Return the arguments of `Grafics`, leaving out the parts that are the method's own."""
        arguments = self.arguments() | {role: getattr(self, role) for role in self.custom_roles}
        try:
            own = Settings.resolve(self.method, self.seed)
        except InputError:
            return arguments
        unchanged = [role for role in PARTS if same_part(getattr(own, role), getattr(self, role))]
        return {name: value for name, value in arguments.items() if name not in unchanged}

    def _describe(self, role: str) -> dict[str, Any]:
        part = getattr(self, role)
        if is_built_in(part):
            return {"kind": type(part).__name__, **asdict(part)}
        try:
            return describe(part)
        except (InputError, RecursionError) as error:
            raise InputError(f"a checkpoint holds no code, so it cannot hold this {role}: {error}") from error


def is_built_in(part: Any) -> bool:
    """Tell whether `part` is of a class that ships with the package, and not of a subclass."""
    return any(type(part) in kinds.values() for kinds in PARTS.values())


def is_module(embedder: Any) -> bool:
    """Tell whether `embedder` is a torch module, without importing torch."""
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(embedder, torch.nn.Module)


def same_part(one: Any, other: Any) -> bool:
    """Tell whether two parts are of one class and have the same settings."""
    if one is other or type(one) is not type(other):
        return one is other
    if is_built_in(one):
        return one == other
    try:
        return describe(one) == describe(other)
    except (InputError, RecursionError):
        return False


def new_classifier(settings: Settings) -> Classifier:
    """Return an unfitted classifier like that of `settings`, which is left as it is."""
    part = settings.classifier
    return copy(part) if is_built_in(part) else CustomClassifier(part, settings.weight)


def with_setting(part: Any, name: str, value: Any) -> Any:
    """Return a part like a user's `part`, with one argument changed."""
    if hasattr(part, "set_params"):
        return deepcopy(part).set_params(**{name: value})
    if inspect.isroutine(part) or isinstance(part, partial):
        return partial(part, **{name: value})
    arguments = arguments_of(part)
    if name not in arguments:
        raise InputError(
            f"{short_name(part)} has no setting {name!r}; it has {', '.join(arguments) or 'none'}"
        )
    return construct(type(part), arguments | {name: value})


def _choose(role: str, choice: Any, config: Callable[[], dict[str, Any]]) -> Any:
    """Build the part for one `role` from a name, a dict of settings, a ready part, or None for the method's own."""
    if not isinstance(choice, Mapping | str | None):
        # A later `set_params` on the user's estimator must not change a fitted model.
        return _checked(role, deepcopy(choice) if role == "classifier" else choice)
    values = dict(choice) if isinstance(choice, Mapping) else {}
    if _OBJECT in values:
        return _choose(role, values[_OBJECT], config)
    if values.get("kind") == _CUSTOM:
        del values["kind"]
    # Every method has the paper's sampler, so a user's method need not name one.
    if role == "sampler" and not isinstance(choice, str) and TARGET not in values:
        values.setdefault("kind", DegreeSampler.__name__)
    if not values.keys() & {"kind", TARGET}:
        if role not in config():
            raise InputError(
                f"{config()['method']['name']!r} is a baseline, which only `grafics experiment` runs"
            )
        values = config()[role] | values
        if TARGET in values:
            values.pop("kind", None)
    return _checked(role, build(values)) if TARGET in values else _built_in(role, values)


def _checked(role: str, part: Any) -> Any:
    """Return `part` if it has what its role needs."""
    if role == "classifier":
        answers = any(implements(part, name) for name in ("answer", "predict", "predict_proba"))
        fits = is_graph_classifier(part) or (implements(part, "fit") and answers)
    elif role == "embedder":
        fits = is_module(part) or (hasattr(part, "fit") and accepts(part.fit, "data", "trainer", "seed"))
    elif role == "sampler":
        fits = _takes(getattr(part, "weights", part), 2) or _takes(getattr(part, "sample", None), 4)
    elif role == "trainer":
        is_abstract = getattr(type(part), "train", None) is Trainer.train
        fits = not is_abstract and _takes(getattr(part, "train", part), 3)
    else:
        fits = _takes(part, 2)
    if not fits or isinstance(part, type | Mapping | str):
        hint = f"; write {part.__name__}()" if isinstance(part, type) else ""
        raise InputError(
            f"{role} must be a name, a dict of settings or {_NEEDS[role]}, not {quoted(part)}{hint}"
        )
    return part


def _takes(function: Any, count: int) -> bool:
    return callable(function) and accepts(function, *range(count))


def _built_in(role: str, values: dict[str, Any]) -> Any:
    kind = PARTS[role].get(values.pop("kind", None))
    if kind is None:
        raise InputError(f"the kind of {role} must be one of {', '.join(PARTS[role])}")
    return kind(**known_settings(role, kind, values))


def known_settings(role: str, kind: type, values: dict[str, Any]) -> dict[str, Any]:
    """Return `values`, unless the built-in part `kind` lacks one of these settings."""
    names = [field.name for field in fields(kind)]
    if unknown := [key for key in values if key not in names]:
        raise InputError(
            f"{role}.{unknown[0]}: {role} has no setting {unknown[0]!r}; it has {', '.join(names) or 'none'}"
        )
    return values
