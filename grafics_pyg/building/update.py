"""Updating the model of one building with new scans and labels, without fitting it anew."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from grafics_pyg._support.messages import listed
from grafics_pyg.building.distinct_scans import DistinctScans
from grafics_pyg.building.embed import learnt, stored_scans
from grafics_pyg.building.fit import fit_building
from grafics_pyg.building.fitted import FittedBuilding
from grafics_pyg.building.levels import Levels, add_levels
from grafics_pyg.building.mac_labels import MacLabels
from grafics_pyg.building.replaced_macs import find_replacements
from grafics_pyg.classifiers import Classifier, Stored
from grafics_pyg.classifiers.custom import is_graph_classifier
from grafics_pyg.embedding import Embedding
from grafics_pyg.errors import warn
from grafics_pyg.levels.declared import Declared, without_floors
from grafics_pyg.scans import Scans
from grafics_pyg.settings import Settings
from grafics_pyg.settings.parts import new_classifier, same_part
from grafics_pyg.signals.mac_nodes import merge_macs_by_node, renumber_nodes
from grafics_pyg.weights import edge_weights

# Until they are this share of all, new scans are embedded with the rest frozen, which is quick and needs no torch.
_MAX_UNTRAINED_SHARE = 0.05
# A floor is gone if the share of its scans that stay is below this part of another floor's. A few are always misplaced.
_LEAST_KEPT = 0.2


def relabel_building(
    fitted: FittedBuilding, scans: Scans, mac_floors: Mapping[str, str], classifier: Classifier
) -> FittedBuilding:
    """Give the stored scans other labels, or another `classifier`, and keep the embeddings."""
    settings = replace(fitted.settings, classifier=classifier)
    if not is_graph_classifier(classifier):
        fitted = replace(fitted, embedding=learnt(fitted.embedding))
    merged = merge_macs_by_node(scans, fitted.mac_node)
    stored = stored_scans(fitted.embedding, merged, settings.seed, fitted.levels.declared)
    mac_labels = MacLabels.of(scans, mac_floors)
    floors = mac_labels.applied(scans).floors
    if same_part(classifier, fitted.settings.classifier):
        refitted = fitted.classifier.refit(stored, floors, np.arange(len(scans)))
    else:
        refitted = new_classifier(settings).fit(stored, floors)
    levels, refitted = add_levels(fitted.levels, refitted, stored, floors)
    return replace(
        fitted, settings=settings, scans=scans, classifier=refitted, mac_labels=mac_labels, levels=levels
    )


def declare_levels(fitted: FittedBuilding, declared: Declared) -> FittedBuilding:
    """Give a model other levels, and keep its embeddings and labels."""
    changed = replace(fitted, levels=replace(fitted.levels, declared=declared))
    return relabel_building(changed, fitted.scans, fitted.mac_labels.floors, fitted.settings.classifier)


def update_building(
    fitted: FittedBuilding, scans: Scans, mac_floors: Mapping[str, str], kept: np.ndarray
) -> FittedBuilding:
    """Update a model to `scans`, which start with its stored scans at positions `kept` and may add new ones."""
    settings = fitted.settings
    mac_labels = MacLabels.of(scans, mac_floors)
    floors = mac_labels.applied(scans).floors
    levels = _remaining_levels(fitted, floors, kept)
    if not (isinstance(fitted.embedding, Embedding) and hasattr(settings.embedder, "resume")):
        return fit_building(settings, scans, mac_floors, declared=levels.declared)
    old_node = fitted.mac_nodes(scans.macs.tolist())
    num_trained = int((kept < fitted.num_trained).sum())
    if is_training := _needs_training(fitted, scans, len(kept), num_trained):
        # The scans that were embedded with the rest frozen are trained on now, as if they were new.
        kept = kept[:num_trained]
        num_trained = len(scans)
        old_node = _kept_nodes(fitted, scans, floors, old_node, kept)

    mac_node, mac_origin = renumber_nodes(old_node)
    merged = merge_macs_by_node(scans, mac_node)
    origin = np.append(kept, np.full(len(scans) - len(kept), -1))
    nodes = np.append(origin, np.where(mac_origin < 0, -1, mac_origin + len(fitted.scans)))
    weights = edge_weights(settings.weight, merged.rss, merged.offsets)
    embedding = fitted.embedding.carried_over(nodes, merged, weights)
    if is_training:
        embedding = _trained_further(settings, embedding, merged, is_new=nodes < 0)

    stored = Stored(embedding.ego, merged, settings.seed)
    keeps_levels = not is_training and levels.declared == fitted.levels.declared
    if keeps_levels and _keeps_all_labels(fitted, floors, kept):
        classifier = fitted.classifier.refit(stored, levels.applied(floors), origin)
    else:
        classifier = fitted.classifier.refit(stored, floors, origin)
        levels, classifier = add_levels(levels, classifier, stored, floors)
    return FittedBuilding(settings, scans, mac_node, num_trained, embedding, classifier, mac_labels, levels)


def _remaining_levels(fitted: FittedBuilding, floors: np.ndarray, kept: np.ndarray) -> Levels:
    """Leave out the floors whose scans and labels are forgotten, or they would be found among the others' scans."""
    levels = fitted.levels.moved(kept)
    if not levels.declared or levels.declared == "auto" or len(kept) == len(fitted.scans):
        return levels
    placed = fitted.stored_floors
    staying = Counter(placed[kept])
    shares = {floor: staying[floor] / count for floor, count in Counter(placed).items() if floor}
    gone = {floor for floor, share in shares.items() if share < _LEAST_KEPT * max(shares.values())}
    gone -= set(floors)
    if not gone:
        return levels
    warn(f"hardly a scan is left of {listed(sorted(gone), 20)}, which is taken out of the levels")
    return replace(levels, declared=without_floors(levels.declared, gone))


def _keeps_all_labels(fitted: FittedBuilding, floors: np.ndarray, kept: np.ndarray) -> bool:
    """Tell whether the real labels `floors` are the model's own, and no scan with an inferred label has gone."""
    old = fitted.labelled_scans
    return (
        floors.astype(bool).sum() == old.labelled.sum() == old.labelled[kept].sum()
        and np.array_equal(floors[: len(kept)], old.floors[kept])
        and bool(np.isin(list(fitted.levels.labels), kept).all())
    )


def _needs_training(fitted: FittedBuilding, scans: Scans, num_kept: int, num_trained: int) -> bool:
    """Tell whether E-LINE must go on training: the new scans are many, or one of them hears no stored MAC."""
    added = scans[num_kept:]
    known = fitted.readings_of(added).count_known()
    too_many = len(added) > 0 and len(scans) - num_trained > _MAX_UNTRAINED_SHARE * len(scans)
    return too_many or not known.all()


def _trained_further(settings: Settings, embedding: Embedding, scans: Scans, is_new: np.ndarray) -> Embedding:
    from grafics_pyg.graph import unlabelled_graph

    distinct = DistinctScans(settings, scans)
    graph = unlabelled_graph(distinct.scans, settings.weight)
    num_new = int(is_new[distinct.nodes].sum())
    trained = settings.embedder.resume(distinct.select(embedding), graph, settings.trainer, num_new)
    return distinct.expand(trained)


def _kept_nodes(
    fitted: FittedBuilding, scans: Scans, floors: np.ndarray, old_node: np.ndarray, trained: np.ndarray
) -> np.ndarray:
    """Return each MAC's old node if the `trained` scans heard it, or it replaces one that they did; else -1."""
    heard = fitted.mac_nodes(scans[: len(trained)].macs.tolist())
    mac_node, inherited = renumber_nodes(np.where(np.isin(old_node, heard), old_node, -1))
    known = fitted.classifier.classes_
    # The access points of a new floor replace nothing. A model's first labels bring no new floor.
    if len(known) and not set(floors) <= {*known, None}:
        return inherited[mac_node]
    merged = merge_macs_by_node(scans, mac_node)
    new = fitted.queries(merged.readings.take(np.arange(len(trained), len(merged))).renumbered(inherited))
    ego = np.vstack([fitted.embedding.ego[trained], new.ego()])
    arrived, gone = find_replacements(merged, ego, len(trained))
    inherited[arrived] = inherited[gone]
    return inherited[mac_node]
