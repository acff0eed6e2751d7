import subprocess
import sys

RELEASED = """
checkpoint.load checkpoint.is_checkpoint configuration.compose_arguments errors.InputError floors.floor_name
graph.to_graph inspection.cautions metrics.score model.Grafics places.is_campus places.places prediction.Status
scans.Scans settings.Settings settings.CONF similarity.unit_weights weights.OffsetWeight state.store.with_labels
"""


def test_every_released_module_can_be_imported_where_it_was():
    lines = ["from grafics_pyg import checkpoint, state", "assert checkpoint is state.checkpoint"]
    lines += ["from grafics_pyg.{} import {}".format(*name.rsplit(".", 1)) for name in RELEASED.split()]
    subprocess.run([sys.executable, "-c", "\n".join(lines)], check=True)
