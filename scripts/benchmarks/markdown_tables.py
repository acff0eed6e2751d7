"""Results in the form that the docs have them."""


def print_table(header, rows):
    print(f"| {' | '.join(header)} |")
    print("|---" * len(header) + "|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def print_frame(frame):
    """A table of shares, with its index."""
    rows = ([name, *(f"{share:.3f}" for share in shares)] for name, *shares in frame.itertuples())
    print_table([frame.index.name or "", *frame.columns], rows)
