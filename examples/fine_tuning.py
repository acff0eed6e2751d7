"""Fine-tuning a checkpoint in a loop of your own, with a supervised loss beside E-LINE's."""

from pathlib import Path
from tempfile import TemporaryDirectory

import torch
import torch.nn.functional as F

from grafics_pyg import Grafics
from grafics_pyg.datasets import simulate

scans = simulate(num_scans=700, num_floors=3, floor_loss=20)
train, test = scans[:500], scans[500:]
labels = [floor if k % 10 == 0 else None for k, floor in enumerate(train.floors)]

with TemporaryDirectory() as folder:
    # This checkpoint was trained far too briefly.
    Grafics("paper", embedder={"samples_per_node": 20}).fit(train, labels).save(Path(folder, "mall.grafics"))
    model = Grafics.load(Path(folder, "mall.grafics"))
before = model.score(test)

torch.manual_seed(0)
records, eline = model.graph_["record"], model.to_module()
head = torch.nn.Linear(eline.embedding_dim, len(model.classes_))
optimizer = torch.optim.Adam([*eline.parameters(), *head.parameters()], lr=0.02)

for samples in eline.loader(batch_size=1024, num_batches=200):
    optimizer.zero_grad()
    logits = head(eline("record")[records.train_mask])
    loss = eline.loss(samples) + F.cross_entropy(logits, records.y[records.train_mask])
    loss.backward()
    optimizer.step()

after = model.set_module(eline).score(test)
print(f"micro-F {before:.3f} before, {after:.3f} after")
