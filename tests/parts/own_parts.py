"""Parts as users would write them, in many styles."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.spatial.distance import cdist
from torch_geometric.nn import SAGEConv
from torch_geometric.utils import scatter

from grafics_pyg.classifiers import Classifier, GraphClassifier
from grafics_pyg.embedding import Embedder, GraphEmbedder, NegativeSampler
from grafics_pyg.experiments import ResultCallback
from grafics_pyg.graph import HEARD_BY, HEARS


def cubed(rss, offsets, floor=-100):
    return np.maximum(rss.astype(float) - floor, 0) ** 3


class Exponential:
    def __init__(self, scale=10):
        self.scale = scale

    def __call__(self, rss, offsets):
        return np.exp(rss / self.scale)


class Mean(GraphEmbedder):
    """A scan is the weighted mean of its MACs. It keeps none of its arguments under its name."""

    num_steps, batch_size = 25, 256

    def __init__(self, width=8):
        super().__init__()
        self.linear, self.lr = torch.nn.Linear(width, width), 0.05

    def setup(self, data):
        self.embed = torch.nn.Embedding(data["mac"].num_nodes, self.linear.in_features)

    def forward(self, data):
        (record, mac), weight = data[HEARS].edge_index, data[HEARS].edge_weight
        return self.linear(
            scatter(self.embed(mac) * weight[:, None], record, dim_size=data["record"].num_nodes)
        )


@dataclass
class TwoHops(GraphEmbedder):
    num_steps: int = 2

    def __post_init__(self):
        self.up, self.down = SAGEConv((-1, -1), 4), SAGEConv((-1, -1), 4)

    def forward(self, data):
        strength = scatter(data[HEARS].edge_weight, data[HEARS].edge_index[1], dim_size=data["mac"].num_nodes)
        records = torch.ones(data["record"].num_nodes, 1)
        macs = self.up((records, strength[:, None]), data[HEARS].edge_index)
        return {"record": self.down((macs, records), data[HEARD_BY].edge_index), "mac": macs}


class RoundTrip(GraphEmbedder):
    """A scan depends on the others through its MACs, and is read from the edges that lead away from it."""

    def forward(self, data):
        (record, mac), weight = data[HEARS].edge_index, data[HEARS].edge_weight
        return scatter(scatter(weight, mac)[mac], record)[:, None]


class Svd(torch.nn.Module):
    """A plain module that learns a buffer without gradients."""

    def __init__(self, rank=6):
        super().__init__()
        self.rank = rank

    def fit(self, data, sampler):
        self.register_buffer(
            "basis", torch.linalg.svd(self.matrix(data), full_matrices=False)[2][: self.rank].T
        )

    def forward(self, data):
        return self.matrix(data) @ self.basis

    def matrix(self, data):
        matrix = torch.zeros(data["record"].num_nodes, data["mac"].num_nodes)
        return matrix.index_put(tuple(data[HEARS].edge_index), data[HEARS].edge_weight ** 0.3)


class HiddenSvd(Svd):
    def fit(self, data, sampler):
        self.basis = torch.rand(data["mac"].num_nodes, self.rank)


class Table(GraphEmbedder):
    num_steps = 1

    def setup(self, data):
        self.rows = torch.nn.Parameter(torch.rand(data["record"].num_nodes, 4))

    def forward(self, data):
        return self.rows


class Narrow(Embedder):
    def module(self, data, seed):
        return super().module(data, seed + 1)


class Adam:
    def train(self, model, sampler, num_samples):
        optimizer, losses = torch.optim.Adam(model.parameters(), lr=0.05), []
        for _ in range(40):
            optimizer.zero_grad()
            loss = model.loss(sampler.sample(512))
            loss.backward()
            optimizer.step()
            losses.append(loss.item())
        return losses


class OnlyMacs(NegativeSampler):
    def weights(self, degree, num_records):
        return np.arange(len(degree)) >= num_records


@dataclass
class Uniform(NegativeSampler):
    beyond: int = 0

    def sample(self, data, edges, amount, generator):
        return torch.randint(data.num_nodes + self.beyond, (len(edges), amount), generator=generator)


class Centroids(Classifier):
    """It changes a list of its own, and orders the floors backwards."""

    def __init__(self, inner=None):
        self.inner, self.centres = inner, []

    def fit(self, stored, floors):
        self.classes_ = self.classes_[::-1]
        self.centres += [stored.ego[floors == floor].mean(axis=0) for floor in self.classes_]
        return self

    def answer(self, queries):
        closeness = 1 / (cdist(queries.ego(), self.centres) + 1e-9)
        return closeness / closeness.sum(axis=1, keepdims=True)


class TorchHead(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.linear = torch.nn.Linear(8, 3)

    def fit(self, X, y):
        optimizer = torch.optim.Adam(self.parameters(), lr=0.1)
        for _ in range(30):
            optimizer.zero_grad()
            torch.nn.functional.cross_entropy(
                self.linear(torch.tensor(X).float()), torch.tensor(y)
            ).backward()
            optimizer.step()

    def predict(self, X):
        return self.linear(torch.tensor(X).float()).argmax(dim=1).numpy()


class Unseeded(Centroids):
    def fit(self, stored, floors):
        super().fit(stored, floors)
        self.centres += np.random.default_rng().normal(0, 0.1, np.shape(self.centres))


class Remembering(Unseeded):
    def state_dict(self):
        return {"centres": self.centres}

    def load_state_dict(self, state, stored, floors):
        self.classes_, self.centres = self.classes_[::-1], state["centres"]


class BatchMean(Centroids):
    def answer(self, queries):
        proba = super().answer(queries)
        return 0.9 * proba + 0.1 * proba.mean(axis=0)


class Logits(Centroids):
    def answer(self, queries):
        return -super().answer(queries)


class Suggesting(Centroids):
    """It suggests one scan again and again."""

    def suggest(self, count):
        return [0] * count


class Refusing(Centroids):
    """It gives no floor to a scan with a faint new MAC."""

    def answer(self, queries):
        faint_and_new = (queries.mac_index < 0) & (queries.rss == -90)
        return super().answer(queries) * (np.add.reduceat(faint_and_new, queries.offsets[:-1]) == 0)[:, None]


class Forgetful(Centroids):
    """Its `refit` changes a list that it shares with the earlier model, or else mixes up the floors."""

    def refit(self, stored, floors, origin):
        if self.inner == "shared":
            self.centres[:] = [1.01 * centre for centre in self.centres]
        else:
            self.centres = np.roll(self.centres, 1, axis=0)
        return self


class Linear(GraphClassifier):
    num_steps, lr = 20, 0.1

    def setup(self, data, num_floors):
        self.table = torch.nn.Parameter(torch.zeros(data["mac"].num_nodes, num_floors))

    def forward(self, data):
        (record, mac), weight = data[HEARS].edge_index, data[HEARS].edge_weight
        return scatter(self.table[mac] * weight[:, None], record, dim_size=data["record"].num_nodes)


class LabelVotes(GraphClassifier):
    """It has no parameter: the labels pass to the MACs, and from those to all scans."""

    def setup(self, data, num_floors):
        self.num_floors = num_floors

    def forward(self, data):
        votes = (data["record"].y[:, None] == torch.arange(self.num_floors)).float()
        for edges, target in [(data[HEARS], "mac"), (data[HEARD_BY], "record")]:
            messages = votes[edges.edge_index[0]] * edges.edge_weight[:, None]
            votes = scatter(messages, edges.edge_index[1], dim_size=data[target].num_nodes)
        return votes


class Collecting(ResultCallback):
    records = []

    def on_result(self, record):
        self.records.append(record)


class Failing(ResultCallback):
    def on_result(self, record):
        raise KeyError("no such project")
