def estimate_accuracy(p, l, prior):
    return 0.9
