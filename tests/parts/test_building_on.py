import numpy as np
import own_parts as own
import pytest
import torch

from grafics_pyg import Grafics, InputError, InputWarning, to_graph
from grafics_pyg.embedding import ELINE, AutogradTrainer, FusedTrainer
from grafics_pyg.embedding._kernels.sgd import mean_loss
from grafics_pyg.graph import HEARS


def idle(model, sampler, num_samples):
    """A trainer that leaves the starting point as it is."""


@pytest.fixture(scope="module")
def paper(tiny):
    return Grafics("paper", embedder={"samples_per_node": 200}).fit(tiny[0])


def test_the_graph_and_the_module_line_up_with_the_scans(paper):
    graph, module, scans = paper.graph_, paper.to_module(), paper.scans_
    assert [None if y < 0 else paper.classes_[y] for y in graph["record"].y] == list(scans.floors)
    assert graph["record"].train_mask.tolist() == scans.labelled.tolist()
    record, mac = graph[HEARS].edge_index
    assert (
        dict(zip(scans.macs[mac[record == 5]], graph[HEARS].edge_weight[record == 5] - 120, strict=True))
        == scans[5]
    )
    assert np.array_equal(module("record").detach(), paper.embedding_)
    assert np.array_equal(module("mac").detach(), paper.mac_embedding_)
    torch.nn.init.zeros_(module.table)
    assert paper.to_module().table.any()


def test_macs_that_share_a_node_each_get_its_row(request):
    model = Grafics.load(request.config.rootpath / "tests/released/checkpoints/spellings-1.grafics")
    rows = dict(zip(model.scans_.macs, model.mac_embedding_.tolist(), strict=True))
    twins = [mac for mac in rows if f"{mac}:" in rows]
    assert twins and all(rows[mac] == rows[f"{mac}:"] for mac in twins)
    assert np.array_equal(model.to_module()("mac").detach(), model.mac_embedding_)


def test_a_changed_module_can_be_put_back(tiny, paper):
    model = Grafics("paper", trainer=idle).fit(tiny[0]).set_module(paper.to_module())
    assert np.array_equal(model.embedding_, paper.embedding_)
    assert [answer.floor for answer in model.predictions_] == [answer.floor for answer in paper.predictions_]
    with pytest.raises(InputError, match="the ELINE that to_module"):
        model.set_module(ELINE(to_graph(tiny[1]), 8, 5))


def test_init_gives_shared_macs_their_rows(tiny, paper):
    later = [scan | {"new": -50} for scan in tiny[1].without_macs(paper.scans_.macs[:3])]
    model = Grafics("paper", trainer=idle).fit(later, init=paper)
    old, new = (
        dict(zip(each.scans_.macs, each.mac_embedding_.tolist(), strict=True)) for each in (paper, model)
    )
    assert (
        all(new[mac] == old[mac] for mac in new.keys() & old.keys()) and 0 < max(map(abs, new["new"])) < 0.1
    )
    with pytest.raises(InputError, match="8 dimensions, and this model of 32"):
        Grafics().fit(later, init=paper)
    with pytest.raises(InputError, match="init must be a fitted Grafics"):
        Grafics().fit(later, init="march.grafics")
    with pytest.warns(InputWarning, match="shares no MAC"):
        Grafics("paper", trainer=idle).fit([{"elsewhere": -50}], init=paper)


def test_init_carries_over_a_users_module(tiny):
    earlier = Grafics("paper", weight="sharp", embedder=own.Mean()).fit(tiny[0])
    later = tiny[0].without_macs(tiny[0].macs[:3])
    model = Grafics("paper", weight="sharp", embedder=own.Mean(), trainer=idle).fit(later, init=earlier)
    assert torch.equal(model.to_module().embed.weight, earlier.to_module().embed.weight[3:])
    assert torch.equal(model.to_module().linear.weight, earlier.to_module().linear.weight)


def test_a_campus_is_taken_apart_and_built_on_by_building(campus):
    model = Grafics("paper", embedder={"samples_per_node": 50}).fit(campus[0])
    parts = [model.building(name) for name in ("east", "west")]
    assert np.array_equal(model.mac_embedding_, np.vstack([part.mac_embedding_ for part in parts]))
    assert model.history_["loss"] == parts[0].history_["loss"] + parts[1].history_["loss"]
    assert model.graph_["record"].y.max() == 5
    again = Grafics("paper", trainer=idle).fit(campus[0], init=model)
    assert np.array_equal(again.mac_embedding_, model.mac_embedding_)
    assert np.array_equal(again.embedding_, model.embedding_)
    with pytest.raises(InputError, match=r"model.building\(name\)"):
        model.to_module()


@pytest.mark.parametrize("objective", ["eline", "line1", "line2"])
def test_the_compiled_loss_is_the_modules(tiny, objective):
    module = ELINE(to_graph(tiny[0]), 8, 5, objective)
    torch.nn.init.normal_(module.table, generator=torch.Generator().manual_seed(0))
    samples = module.sampler().sample(200)
    compiled = mean_loss(module.table.detach().numpy(), samples.numpy(), 200, module.objective.for_kernel())
    assert compiled == pytest.approx(module.loss(samples).item(), rel=1e-5)


@pytest.mark.parametrize(("trainer", "count"), [(FusedTrainer(), 100_000), (AutogradTrainer(0.05, 0), 9600)])
def test_the_loss_curve_leads_from_chance_to_the_final_loss(tiny, trainer, count):
    module = ELINE(to_graph(tiny[0]), 8, 5)
    history = trainer.train(module, module.sampler(), count)
    assert history["loss"][0] == pytest.approx(12 * np.log(2), abs=0.01)
    final = module.loss(module.sampler(1).sample(5000)).item()
    assert np.mean(history["loss"][-8:]) == pytest.approx(final, rel=0.1) and final < 6
    assert history["samples"][0] == 0 and 0.9 * count < history["samples"][-1] < count


def test_the_loss_curve_is_saved(paper, tmp_path):
    paper.save(tmp_path / "model")
    assert Grafics.load(tmp_path / "model").history_ == paper.history_ and len(paper.history_["loss"]) == 48
