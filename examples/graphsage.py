"""GraphSAGE in place of E-LINE. Neighbours are sampled and averaged by the strength of their signal."""

import torch
from torch_geometric.nn import GraphConv
from torch_geometric.utils import scatter

from grafics_pyg import Grafics
from grafics_pyg.datasets import simulate
from grafics_pyg.embedding import GraphEmbedder
from grafics_pyg.graph import HEARD_BY, HEARS


class GraphSAGE(GraphEmbedder):
    def __init__(self, channels=32, fanout=8, num_steps=200, lr=0.02):
        super().__init__()
        self.channels, self.fanout, self.num_steps, self.lr = channels, fanout, num_steps, lr
        # On weights that sum to 1, GraphConv is SAGEConv with a weighted mean.
        self.conv1, self.conv2, self.conv3 = (GraphConv(channels, channels) for _ in range(3))

    def setup(self, data):
        self.macs = torch.nn.Parameter(0.1 * torch.randn(data["mac"].num_nodes, self.channels))

    def forward(self, data):
        to_records, to_macs = self.neighbours(data[HEARD_BY]), self.neighbours(data[HEARS])
        records = self.macs.new_zeros(data["record"].num_nodes, self.channels)
        records = self.conv1((self.macs, records), *to_records).tanh()
        macs = self.conv2((records, self.macs), *to_macs)
        records = self.conv3((macs.tanh(), records), *to_records)
        return {"record": records, "mac": macs}

    def neighbours(self, edges):
        """Return edges whose weights sum to 1 at each target: all of them, or in training about `fanout`."""
        index, weight = edges.edge_index, edges.edge_weight
        if self.training:
            chance = self.fanout * weight / scatter(weight, index[1])[index[1]]
            kept = (torch.rand_like(weight) < chance).nonzero()[:, 0]
            index, weight = index[:, kept], chance[kept].clamp(min=1)
        return index, weight / scatter(weight, index[1])[index[1]]


if __name__ == "__main__":
    scans = simulate(num_scans=400, num_floors=3, floor_loss=20)
    train, test = scans[:300], scans[300:]
    labels = [floor if k % 10 == 0 else None for k, floor in enumerate(train.floors)]
    model = Grafics(embedder=GraphSAGE(num_steps=20)).fit(train, labels)
    print(f"micro-F {model.score(test):.3f}")
