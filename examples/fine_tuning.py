"""Fine-tuning a checkpoint in a loop of your own, with a supervised loss beside E-LINE's.

That can also make a model worse. So each epoch is scored on labelled scans that it has not stored, and the best
model is kept, which may be the checkpoint itself.
"""

from copy import copy

import torch
import torch.nn.functional as F

from grafics_pyg import Grafics
from grafics_pyg.datasets import simulate


def fine_tune(model, validation, epochs=4, lr=0.02):
    torch.manual_seed(0)
    records, eline = model.graph_["record"], model.to_module()
    head = torch.nn.Linear(eline.embedding_dim, len(model.classes_))
    optimizer = torch.optim.Adam([*eline.parameters(), *head.parameters()], lr=lr)
    loader = eline.loader(batch_size=1024, num_batches=50)

    candidates = [model]
    for _ in range(epochs):
        for samples in loader:
            optimizer.zero_grad()
            logits = head(eline("record")[records.train_mask])
            # At full weight, this term pulls the few labelled scans away from the others of their floors.
            supervised = 0.1 * F.cross_entropy(logits, records.y[records.train_mask])
            (eline.loss(samples) + supervised).backward()
            optimizer.step()
        candidates.append(copy(model).set_module(eline))
    return max(candidates, key=lambda candidate: candidate.score(validation))


scans = simulate(num_scans=800, num_floors=3, floor_loss=20)
train, validation, test = scans[:500], scans[500:650], scans[650:]
labels = [floor if k % 10 == 0 else None for k, floor in enumerate(train.floors)]

# This model was trained far too briefly. One from Grafics.load will do as well.
model = Grafics("paper", embedder={"samples_per_node": 20}).fit(train, labels)
tuned = fine_tune(model, validation)
before, after = model.score(test), tuned.score(test)
print(f"micro-F {before:.3f} before, {after:.3f} after")
