"""Finding what among the stored scans is no evidence of a floor: repeats of one spot, and MACs that travel."""
