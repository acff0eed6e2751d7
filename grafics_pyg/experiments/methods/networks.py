"""The paper's neural baselines. Each starts as an autoencoder of the matrix, with every row standardised."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from sklearn.metrics import pairwise_distances_argmin
from torch import Tensor, nn
from torch.nn import functional

from grafics_pyg.errors import InputError, require_range
from grafics_pyg.experiments.checkpoints import Checkpoints
from grafics_pyg.experiments.methods.base import Guesses, Method, most_probable
from grafics_pyg.experiments.methods.features import dbm_matrix, normalize_rows
from grafics_pyg.experiments.methods.matrix import EmbeddingMethod
from grafics_pyg.floors import encode
from grafics_pyg.scans import Scans

_ACTIVATIONS = {"relu": nn.ReLU, "tanh": nn.Tanh}


@dataclass
class AutoencoderMethod(Method):
    """Base class of the baselines that pretrain an autoencoder.

    Each phase of training is `steps` batches of Adam, whose rate rises to `lr` and falls again.
    """

    steps: int
    batch_size: int
    lr: float

    def __post_init__(self) -> None:
        require_range(self, steps=(20, 10**7), batch_size=(1, 10**5), lr=(1e-9, 1))

    @abstractmethod
    def _autoencoder(self, width: int) -> tuple[nn.Module, nn.Module]:
        """Build an encoder of rows of `width` entries, and a decoder that gives at least as many."""

    def _pretrain(self, rows: Tensor, seed: int, checkpoints: Checkpoints) -> nn.Module:
        """Return the encoder of an autoencoder trained on `rows`, from the cache if possible."""
        with _training(seed):
            encoder, decoder = self._autoencoder(rows.shape[1])

            def reconstruction(batch: Tensor) -> Tensor:
                inputs = rows[batch]
                return functional.mse_loss(decoder(encoder(inputs))[:, : rows.shape[1]], inputs)

            def learn(_: Scans) -> dict[str, np.ndarray]:
                self._train(nn.ModuleList([encoder, decoder]), reconstruction, len(rows))
                return {name: weights.numpy() for name, weights in encoder.state_dict().items()}

            learnt = checkpoints.arrays([repr(encoder), self.steps, self.batch_size, self.lr], learn)
        encoder.load_state_dict({name: torch.from_numpy(weights) for name, weights in learnt.items()})
        return encoder

    def _train(self, network: nn.Module, loss: Callable[[Tensor], Tensor], num_rows: int) -> None:
        optimizer = torch.optim.Adam(network.parameters(), fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, self.lr, self.steps, pct_start=0.1)
        count = self.steps * self.batch_size
        order = torch.cat([torch.randperm(num_rows) for _ in range(count // num_rows + 1)])
        network.train()
        for batch in order[:count].split(self.batch_size):
            optimizer.zero_grad()
            loss(batch).backward()
            optimizer.step()
            schedule.step()


@dataclass
class ConvAutoencoder(AutoencoderMethod, EmbeddingMethod):
    """An autoencoder of four 1-D convolutions with ReLU along the MACs: two down to a linear code, two back up."""

    embedding_dim: int
    channels: int

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, embedding_dim=(1, 512), channels=(1, 512))

    def fit_transform(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> np.ndarray:
        self._macs = scans.macs
        rows = _standardized_rows(scans, scans.macs)
        self._encoder = self._pretrain(rows, seed, checkpoints)
        return _forward(self._encoder, rows).numpy()

    def transform(self, scans: Scans) -> np.ndarray:
        return _forward(self._encoder, _standardized_rows(scans, self._macs)).numpy()

    def _autoencoder(self, width: int) -> tuple[nn.Module, nn.Module]:
        # Neighbouring columns are unrelated MACs, so windows that overlap would add nothing.
        first, second = 8, 4
        length = math.ceil(width / (first * second))
        narrow, wide = self.channels, 2 * self.channels
        encoder = nn.Sequential(
            nn.ZeroPad1d((0, length * first * second - width)),
            nn.Unflatten(1, (1, -1)),
            nn.Conv1d(1, narrow, first, first),
            nn.ReLU(),
            nn.Conv1d(narrow, wide, second, second),
            nn.ReLU(),
            nn.Flatten(),
            nn.Linear(wide * length, self.embedding_dim),
        )
        decoder = nn.Sequential(
            nn.Linear(self.embedding_dim, wide * length),
            nn.ReLU(),
            nn.Unflatten(1, (wide, length)),
            nn.ConvTranspose1d(wide, narrow, second, second),
            nn.ReLU(),
            nn.ConvTranspose1d(narrow, 1, first, first),
            nn.Flatten(),
        )
        return encoder, decoder


@dataclass
class PseudoLabelled(AutoencoderMethod):
    """A stacked autoencoder whose encoder is then trained, under a classifier, on pseudo-labels.

    An unlabelled scan takes the label of the nearest labelled one in the autoencoder's code. `encoder` and
    `classifier` are the widths of the hidden layers. With `multi_label`, each floor has a sigmoid of its own.
    """

    encoder: list[int]
    classifier: list[int]
    activation: str
    dropout: float
    multi_label: bool

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, dropout=(0.0, 0.99))
        if self.activation not in _ACTIVATIONS:
            raise InputError(f"activation must be one of {', '.join(_ACTIVATIONS)}, not {self.activation!r}")
        for widths in (self.encoder, self.classifier):
            if not (isinstance(widths, list) and widths and all(type(n) is int and n > 0 for n in widths)):
                raise InputError(f"layers are a list of widths, such as [256,128], not {widths!r}")

    def fit(self, scans: Scans, seed: int, checkpoints: Checkpoints) -> None:
        self._macs = scans.macs
        rows = _standardized_rows(scans, scans.macs)
        self._classes, floors = encode(scans.floors)
        encoder = self._pretrain(rows, seed, checkpoints)
        self.embedding_ = code = _forward(encoder, rows).numpy()
        if (hidden := floors < 0).any():
            floors[hidden] = floors[~hidden][pairwise_distances_argmin(code[hidden], code[~hidden])]
        targets = functional.one_hot(torch.from_numpy(floors)).float()
        loss = functional.binary_cross_entropy_with_logits if self.multi_label else functional.cross_entropy
        with _training(seed):
            head = self._layers([code.shape[1], *self.classifier], self.dropout)
            self._network = nn.Sequential(encoder, head, nn.Linear(self.classifier[-1], len(self._classes)))
            self._train(
                self._network, lambda batch: loss(self._network(rows[batch]), targets[batch]), len(rows)
            )

    def predict(self, scans: Scans) -> Guesses:
        logits = _forward(self._network, _standardized_rows(scans, self._macs))
        proba = (functional.logsigmoid(logits) if self.multi_label else logits).softmax(dim=1).numpy()
        return most_probable(proba, self._classes, scans.sizes > 0)

    def _autoencoder(self, width: int) -> tuple[nn.Module, nn.Module]:
        decoder = self._layers(self.encoder[::-1]).append(nn.Linear(self.encoder[0], width))
        return self._layers([width, *self.encoder]), decoder

    def _layers(self, widths: list[int], dropout: float = 0) -> nn.Sequential:
        layers = nn.Sequential()
        for inputs, outputs in pairwise(widths):
            layers.extend([nn.Dropout(dropout), nn.Linear(inputs, outputs), _ACTIVATIONS[self.activation]()])
        return layers


def _standardized_rows(scans: Scans, macs: np.ndarray) -> Tensor:
    rows = dbm_matrix(scans, macs)
    rows -= rows.mean(axis=1, keepdims=True)
    return torch.from_numpy(normalize_rows(rows)).mul_(len(macs) ** 0.5)


@torch.no_grad()
def _forward(network: nn.Module, rows: Tensor) -> Tensor:
    return torch.cat([network.eval()(block) for block in rows.split(256)])


@contextmanager
def _training(seed: int) -> Iterator[None]:
    """Seed torch and make it twice as fast, with bfloat16 products where the processor has them and no denormals."""
    precision = torch.get_float32_matmul_precision()
    torch.set_float32_matmul_precision("medium")
    torch.set_flush_denormal(True)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_float32_matmul_precision(precision)
        torch.set_flush_denormal(False)
