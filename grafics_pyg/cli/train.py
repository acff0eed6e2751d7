"""`grafics train`, which learns the weights of the default classifier."""

import sys
from argparse import Namespace
from typing import cast

from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from grafics_pyg.errors import InputError
from grafics_pyg.experiments.pretraining.recipe import Recipe, train
from grafics_pyg.settings.overrides import composed


def run(arguments: Namespace) -> None:
    ConfigStore.instance().store(group="schema", name="Recipe", node=Recipe)
    # Hydra would take `data` for the sweeps' group of that name.
    own = [word for word in arguments.overrides if word.startswith("data=")]
    with composed("train", [word for word in arguments.overrides if word not in own]) as config:
        for override in OverridesParser.create().parse_overrides(own):
            if override.is_sweep_override():
                raise InputError("data takes a list of paths, as in 'data=[a.csv,b.csv]'")
            paths = override.value()
            config.data = list(map(str, paths if isinstance(paths, list) else [paths]))
        recipe = cast(Recipe, OmegaConf.to_object(config))
    train(recipe)
    print(f"Saved {recipe.out}; fit with classifier.weights={recipe.out} to use it", file=sys.stderr)
