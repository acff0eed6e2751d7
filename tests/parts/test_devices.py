"""A fake device stands in for a GPU. Its tensors hold real values, but refuse NumPy and tensors of the CPU."""

import numpy as np
import own_parts as own
import pytest
import torch
from joblib import parallel_config
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

from grafics_pyg import Grafics, InputError, InputWarning, checkpoint_file
from grafics_pyg._support.devices import training_device
from grafics_pyg._support.seeding import seeded
from grafics_pyg.embedding import AutogradTrainer

FAKE = torch.device("meta")


class Fake(torch.Tensor):
    @staticmethod
    def __new__(cls, real):
        fake = cls._make_wrapper_subclass(cls, real.shape, real.stride(), dtype=real.dtype, device=FAKE)
        fake.real_values = real
        return fake

    __torch_function__ = torch._C._disabled_torch_function_impl

    def new_tensor(self, values):
        return Fake(self.real_values.new_tensor(values))

    @classmethod
    def __torch_dispatch__(cls, operation, types, args=(), kwargs=None):
        return FakeDevice().__torch_dispatch__(operation, types, args, kwargs)


class FakeDevice(TorchDispatchMode):
    backward_passes = 0

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        kwargs = dict(kwargs or {})
        tensors = [each for each in tree_leaves((args, kwargs)) if isinstance(each, torch.Tensor)]
        is_fake = any(isinstance(each, Fake) for each in tensors)
        is_mixed = is_fake and any(each.dim() and not isinstance(each, Fake) for each in tensors)
        if is_mixed and operation is not torch.ops.aten.copy_.default:
            raise RuntimeError(f"{operation} got tensors on two devices")
        if kwargs.get("device") is not None:
            is_fake, kwargs["device"] = kwargs["device"] == FAKE, torch.device("cpu")
        self.backward_passes += is_fake and "backward" in str(operation)
        real_args, real_kwargs = tree_map_only(Fake, lambda each: each.real_values, (args, kwargs))
        result = operation(*real_args, **real_kwargs)
        if operation._schema.is_mutable:
            return args[0]
        return tree_map_only(torch.Tensor, Fake, result) if is_fake else result


class FakeGenerator(torch.Generator):
    def __new__(cls, device="cpu"):
        return super().__new__(cls)


class OwnLoop(own.Mean):
    def fit(self, data, sampler):
        self.loss(data, sampler.sample(64).long()).backward()


class MovingItself(own.Mean):
    def setup(self, data):
        super().setup(data)
        self.register_buffer("scale", torch.ones(8))
        self.to(FAKE), data.to(FAKE)

    def forward(self, data):
        return super().forward(data) * self.scale


@pytest.mark.slow
@pytest.mark.parametrize(
    "parts",
    [
        {"embedder": own.Mean()},
        {"embedder": OwnLoop()},
        {"embedder": own.Mean(), "trainer": own.Adam()},
        {"trainer": own.Adam()},
        {"embedder": {"samples_per_node": 1}, "trainer": "autograd"},
        {"classifier": own.Linear()},
    ],
    ids=["embedder", "own loop", "embedder and trainer", "trainer", "autograd", "classifier"],
)
def test_a_part_trains_on_the_device_and_answers_as_from_the_cpu(tiny, parts, tmp_path, monkeypatch):
    monkeypatch.setattr(torch, "Generator", FakeGenerator)
    train, test = tiny
    expected = Grafics("paper", weight="sharp", **parts).fit(train)
    with FakeDevice() as device:
        model = Grafics("paper", weight="sharp", device=FAKE, **parts).fit(train)
    assert device.backward_passes
    model.save(tmp_path / "model")
    loaded = Grafics.load(tmp_path / "model", trusted=[own.Mean, OwnLoop, own.Adam, own.Linear])
    np.testing.assert_allclose(loaded.predict_proba(test), expected.predict_proba(test), atol=1e-3)
    assert loaded.device is None and "meta" not in str(
        checkpoint_file.read_as_stored(tmp_path / "model")[0][0]
    )


@pytest.mark.slow
def test_a_module_that_moves_itself_is_trained_saved_and_built_on(tiny, tmp_path):
    with FakeDevice():
        model = Grafics("paper", weight="sharp", embedder=MovingItself()).fit(tiny[0])
        model.save(tmp_path / "model")
        loaded = Grafics.load(tmp_path / "model", trusted=[MovingItself])
        assert loaded.predict_each(tiny[1]) == model.predict_each(tiny[1])
        assert loaded.fit(tiny[0], init=model).score(tiny[1]) > 0.8


def test_a_checkpoint_that_names_a_gpu_is_updated_without_one(tiny, tmp_path):
    Grafics("paper", embedder={"samples_per_node": 1}, trainer="autograd").fit(tiny[0]).save(
        tmp_path / "model"
    )
    contents = checkpoint_file.read_as_stored(tmp_path / "model")[0]
    contents.settings["trainer"]["device"] = "cuda:99"
    checkpoint_file.write(contents, tmp_path / "model")
    model = Grafics.load(tmp_path / "model").update(tiny[1])
    assert len(model.scans_) == 180 and model.settings_["trainer"]["device"] == AutogradTrainer().device


def test_every_building_and_update_is_told_the_device(campus):
    seen = []
    model = Grafics("paper", trainer=lambda *_: seen.append(training_device()), device="cpu", n_jobs=2)
    with parallel_config("threading"):
        model.fit(campus[0]).building("east").update(campus[1][:40])
    assert seen == ["cpu"] * 3 and training_device() is None


def test_a_device_that_is_missing_or_unused_is_reported(tiny):
    with pytest.raises(InputError, match="cannot use the device 'cuda:99' here"):
        Grafics(device="cuda:99").fit(tiny[0])
    with FakeDevice(), pytest.warns(InputWarning, match="no part of this model is trained on meta"):
        Grafics("paper", embedder={"samples_per_node": 1}, device="meta").fit(tiny[0])


@pytest.mark.parametrize("in_use", [False, True])
def test_seeding_leaves_the_callers_gpu_generators_as_they_were(monkeypatch, in_use):
    states = {0: "first", 1: "second"}
    monkeypatch.setattr(torch.cuda, "is_initialized", lambda: in_use)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "get_rng_state", states.get)
    monkeypatch.setattr(torch.cuda, "set_rng_state", lambda state, index: states.update({index: state}))
    monkeypatch.setattr(torch.cuda, "manual_seed_all", lambda seed: states.update({0: seed, 1: seed}))
    with seeded(7):
        assert torch.rand(1) == torch.rand(1, generator=torch.Generator().manual_seed(7))
        assert states[1] == (7 if in_use else "second")
    assert states == {0: "first", 1: "second"}
