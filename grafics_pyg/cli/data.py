"""`grafics data`: lists the public sets, and downloads them."""

import sys
from argparse import Namespace

from grafics_pyg.datasets.catalogue import PublicSet, public_set, public_sets
from grafics_pyg.datasets.public import data_folder
from grafics_pyg.errors import InputError

_GROUPS = ("training", "held-out", "all")


def run(arguments: Namespace) -> None:
    (_print_list if arguments.action == "list" else download)(arguments.names)


def _print_list(names: list[str]) -> None:
    sets, folder = _selected(names or ["all"]), data_folder(None)
    print(f"{'name':10}{'group':10}{'download':>9}  {'here':6}source, authors and licence")
    for each in sets:
        here = "yes" if each.find(folder) else "no"
        print(f"{each.name:10}{each.group:10}{_size(each):>9}  {here:6}{each.source}\n{'':37}{_credit(each)}")
    print(f"\nThe data folder is {folder.resolve()}")


def download(names: list[str]) -> None:
    if not names:
        raise InputError("name the sets to download, or training, held-out or all; see `grafics data list`")
    sets, folder = _selected(names), data_folder(None)
    from grafics_pyg.datasets.download import download_set

    for each in sets:
        print(f"{each.name} ({_size(each)}), from {each.source}\n  {_credit(each)}", file=sys.stderr)
        was_here = each.find(folder)
        download_set(each, folder)
        print(f"  {'Already at' if was_here else 'Saved as'} {each.find(folder)}", file=sys.stderr)


def _selected(names: list[str]) -> list[PublicSet]:
    chosen = []
    for name in names:
        if name in _GROUPS:
            chosen += [each for each in public_sets().values() if name in (each.group, "all")]
        else:
            chosen.append(public_set(name))
    return list({each.name: each for each in chosen}.values())


def _size(wanted: PublicSet) -> str:
    size = sum(file.size or 0 for file in wanted.files)
    return f"{size / 1e6:,.1f} MB" if size else "? MB"


def _credit(wanted: PublicSet) -> str:
    return f"By {wanted.authors}. Licence: {wanted.licence}"
