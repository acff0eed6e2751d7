"""E-LINE edge samples a second: the fused trainer beside autograd and gensim, in one run.

    python scripts/benchmarks/bench_kernel.py [BUILDING]

Needs the `bench` extra and the public data. Every rate includes drawing the samples, except gensim's, whose
walks are drawn beforehand.
"""

import re
import sys
import time
from functools import cache

import numba
import numpy as np
import torch
from gensim.models import Word2Vec
from markdown_tables import print_table

from grafics_pyg import to_graph
from grafics_pyg.datasets import load_building
from grafics_pyg.embedding import ELINE, AutogradTrainer, FusedTrainer
from grafics_pyg.embedding._kernels.sgd import as_rows, descend

NEGATIVES, ROUNDS = 5, 9


def ours(model, trainer, num_samples, threads):
    sampler = model.sampler()

    def rate():
        torch.set_num_threads(threads)
        model.reset_parameters()
        start = time.perf_counter()
        trainer.train(model, sampler, num_samples)
        return num_samples / (time.perf_counter() - start)

    return rate


def random_walks(model, count, length):
    source, target = torch.cat([model.edge_index, model.edge_index.flip(0)], dim=1).numpy()
    order = np.argsort(source, kind="stable")
    cumulative = np.concatenate([[0], np.cumsum(model.edge_weight.repeat(2).double().numpy()[order])])
    bounds = cumulative[np.searchsorted(source[order], np.arange(model.num_nodes + 1))]
    rng = np.random.default_rng(0)
    walks = [rng.choice(model.num_nodes, count, p=np.diff(bounds) / bounds[-1])]
    while len(walks) < length:
        point = rng.uniform(bounds[walks[-1]], bounds[walks[-1] + 1])
        walks.append(target[order[np.searchsorted(cumulative, point, "right") - 1]])
    return np.transpose(walks).astype(str).tolist()


def gensim(model, count=2500, length=100):
    walks = random_walks(model, count, length)
    skip_gram = Word2Vec(
        vector_size=model.embedding_dim, window=1, sg=1, negative=NEGATIVES, sample=0, min_count=1, workers=1
    )
    skip_gram.build_vocab(walks)

    def rate():
        start = time.perf_counter()
        skip_gram.train(walks, total_examples=count, epochs=1)
        # Each step of a walk gives two pairs, which is the work of one sample of ours.
        return count * (length - 1) / (time.perf_counter() - start)

    return rate


def kernel_alone(model):
    """The same thousand rows over and over: no drawing, and the rows stay in the processor's nearest caches."""
    samples = as_rows(np.random.default_rng(0).integers(1000, size=(1 << 20, 2 + NEGATIVES), dtype=np.int32))

    def rate():
        model.reset_parameters()
        start = time.perf_counter()
        descend(as_rows(model.table.detach().numpy()), samples, 0.01, 0.0, model.objective.for_kernel())
        return len(samples) / (time.perf_counter() - start)

    return rate


def vector_instructions(model):
    fresh = numba.njit(descend.py_func)
    samples = as_rows(model.sampler().sample(1).numpy())
    fresh(as_rows(model.table.detach().numpy()), samples, 0.0, 0.0, model.objective.for_kernel())
    code = fresh.inspect_asm(fresh.signatures[0])
    return {kind: len(re.findall(rf"ps\s.*%{kind}", code)) for kind in ("zmm", "ymm", "xmm")}


def rates(graph, dim):
    """For each contender, millions of samples a second, and how many times gensim's that is."""
    model = ELINE(graph, dim, NEGATIVES)
    contenders = {
        "gensim's skip-gram": gensim(model),
        # Once only: it takes this many samples to use its full batches.
        "autograd, one thread": cache(ours(model, AutogradTrainer(), 4096 * 3000, threads=1)),
        "fused, one thread": ours(model, FusedTrainer(), 10_000_000, threads=1),
        "fused, two threads": ours(model, FusedTrainer(), 10_000_000, threads=2),
        "one thread's steps alone, on 1,000 rows in cache": kernel_alone(model),
    }
    rounds = np.array([[rate() for rate in contenders.values()] for _ in range(1 + ROUNDS)])[1:]
    millions, ratios = np.median(rounds, axis=0) / 1e6, np.median(rounds / rounds[:, :1], axis=0)
    cells = {name: [f"{millions[k]:.2f}", f"{ratios[k]:.1f}"] for k, name in enumerate(contenders)}
    registers = ", ".join(f"{count} {kind}" for kind, count in vector_instructions(model).items() if count)
    return cells | {"packed instructions, by register": [registers, ""]}


def main(building="site1"):
    graph = to_graph(load_building(building))
    narrow, wide = rates(graph, 8), rates(graph, 32)
    print_table(
        ["", "dimension 8", "times gensim", "dimension 32", "times gensim"],
        ([name, *narrow[name], *wide[name]] for name in narrow),
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
