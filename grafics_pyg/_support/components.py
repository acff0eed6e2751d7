"""Connected components of the scans. SciPy's would first copy and transpose every reading."""

import numpy as np

from grafics_pyg._support.jit import compiled


@compiled
def _root(parent: np.ndarray, mac: int) -> int:
    while parent[mac] != mac:
        parent[mac] = parent[parent[mac]]
        mac = parent[mac]
    return mac


@compiled
def components(offsets: np.ndarray, mac_index: np.ndarray, num_macs: int) -> np.ndarray:
    """Label each scan with the lowest MAC that a chain of shared MACs joins it to; `num_macs` for an empty scan."""
    parent = np.arange(num_macs)
    part = np.full(len(offsets) - 1, num_macs)
    for scan in range(len(part)):
        for mac in mac_index[offsets[scan] : offsets[scan + 1]]:
            if parent[mac] != part[scan]:
                root = _root(parent, np.int64(mac))
                if part[scan] < num_macs:
                    parent[max(root, part[scan])] = min(root, part[scan])
                part[scan] = min(root, part[scan])
    for scan in range(len(part)):
        if part[scan] < num_macs:
            part[scan] = _root(parent, part[scan])
    return part
