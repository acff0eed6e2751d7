"""A network that learns from the labels, in place of E-LINE and the classifier."""

import torch
import torch.nn.functional as F
from torch_geometric.nn import GraphConv
from torch_geometric.utils import scatter

from grafics_pyg import Grafics
from grafics_pyg.classifiers import GraphClassifier
from grafics_pyg.datasets import simulate
from grafics_pyg.graph import HEARD_BY, HEARS


class FloorGNN(GraphClassifier):
    def __init__(self, channels=32, dropout=0.5, num_steps=100, lr=0.02):
        super().__init__()
        self.channels, self.dropout, self.num_steps, self.lr = channels, dropout, num_steps, lr
        self.conv1, self.conv2, self.conv3 = (GraphConv(channels, channels) for _ in range(3))

    def setup(self, data, num_floors):
        self.macs = torch.nn.Parameter(0.1 * torch.randn(data["mac"].num_nodes, self.channels))
        self.head = torch.nn.Linear(self.channels, num_floors)

    def forward(self, data):
        to_records, to_macs = weighted_mean(data[HEARD_BY]), weighted_mean(data[HEARS])
        macs = F.dropout(self.macs, self.dropout, self.training)
        records = macs.new_zeros(data["record"].num_nodes, self.channels)
        records = self.conv1((macs, records), *to_records).tanh()
        macs = self.conv2((records, macs), *to_macs).tanh()
        return self.head(self.conv3((macs, records), *to_records))


def weighted_mean(edges):
    """Return the edges, with weights that sum to 1 at each target."""
    index, weight = edges.edge_index, edges.edge_weight
    return index, weight / scatter(weight, index[1])[index[1]]


if __name__ == "__main__":
    scans = simulate(num_scans=400, num_floors=3, floor_loss=20)
    train, test = scans[:300], scans[300:]
    labels = [floor if k % 10 == 0 else None for k, floor in enumerate(train.floors)]
    model = Grafics(classifier=FloorGNN(num_steps=30)).fit(train, labels)
    print(model.evaluate(test))
