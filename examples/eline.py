"""GRAFICS as published, on a simulated building: graph, E-LINE, proximity clustering, and new scans."""

import numpy as np
import torch

from grafics_pyg import to_graph
from grafics_pyg.classifiers import ProximityClustering, Queries, Stored
from grafics_pyg.datasets import simulate
from grafics_pyg.embedding import ELINE, Embedder, Embedding
from grafics_pyg.metrics import score
from grafics_pyg.weights import OffsetWeight

scans = simulate(num_scans=1500, num_floors=3, floor_loss=20)
train, test = scans[:1200], scans[1200:]

# Only four scans of each floor keep their label.
rng = np.random.default_rng(0)
labels = np.full(len(train), None)
for floor in np.unique(train.floors):
    labels[rng.choice(np.flatnonzero(train.floors == floor), 4, replace=False)] = floor

# Section IV-A: a HeteroData of "record" and "mac" nodes, with edges weighted by RSS + 120.
weight = OffsetWeight(alpha=120)
data = to_graph(train, weight)
print(data)

# Section IV-B: E-LINE learns an ego and a context vector for every node, without labels.
model = ELINE(data, embedding_dim=8, num_negative_samples=5)
optimizer = torch.optim.Adam(model.parameters(), lr=0.01)

for epoch in range(1, 6):
    losses = []
    for samples in model.loader(batch_size=1024, num_batches=200):
        optimizer.zero_grad()
        loss = model.loss(samples)
        loss.backward()
        optimizer.step()
        losses.append(loss.item())
    print(f"Epoch {epoch}, loss {np.mean(losses):.3f}")

# Section IV-C: the scans merge into clusters, each of which holds exactly one labelled scan.
embedding = Embedding.of(model, Embedder(embedding_dim=8, num_negative_samples=5))
classifier = ProximityClustering().fit(Stored(embedding.ego), labels)

# Section V-A: each new scan joins the graph, and is embedded with all else frozen. A new MAC is node -1.
node_of_mac = {mac: node for node, mac in enumerate(train.macs)}
mac_nodes = np.array([node_of_mac.get(mac, -1) for mac in test.macs])[test.mac_index]
ego = embedding.embed(test.offsets, mac_nodes, weight(test.rss, test.offsets))

# Section V-B: it gets the floor of the nearest cluster's centroid.
proba = classifier.answer(Queries(lambda: ego)).proba
scores = score(test.floors, classifier.classes_[proba.argmax(axis=1)])
print(f"micro-F {scores.micro_f:.3f}, macro-F {scores.macro_f:.3f}")
