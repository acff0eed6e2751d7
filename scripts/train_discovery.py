"""Train the discovery network, which `classifiers/gnn/discovery.py` uses to find floors that have no label.

    python scripts/train_discovery.py

It starts from the first network that ships, and replaces the package's `discovery.safetensors`. It needs the public
data, torch 2.9 or later, and about half an hour. Run `fit_discovery.py` afterwards.
"""

from tqdm import tqdm

from grafics_pyg._support.threads import one_torch_thread
from grafics_pyg.classifiers.gnn.discovery import DISCOVERY_WEIGHTS
from grafics_pyg.classifiers.gnn.ensemble import load_weights, save_weights
from grafics_pyg.classifiers.gnn.pretraining.discovery_loss import discovery_loss
from grafics_pyg.classifiers.gnn.pretraining.examples import make_examples
from grafics_pyg.classifiers.gnn.pretraining.recipe import Recipe
from grafics_pyg.classifiers.gnn.pretraining.train_network import train_network

# Another seed than that of the network's first training, so that its examples are new.
RECIPE = Recipe(variants=60, simulated=600, steps=6000, seed=1)


def main():
    pools = [
        [example for building in tqdm(pool) for example in make_examples(*building, RECIPE.seed)]
        for pool in RECIPE.buildings()
    ]
    with one_torch_thread():
        network = train_network(pools, RECIPE.steps, 0, load_weights(None)[0], discovery_loss)
    save_weights([network], DISCOVERY_WEIGHTS)


if __name__ == "__main__":
    main()
