"""The command line's arguments, and the checks on them that need no slow import."""

import os
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import NoReturn

from grafics_pyg.errors import InputError
from grafics_pyg.service import limits

BEACON_OPTIONS = ("beacons", "only_beacons", "beacon_ids", "beacon_window")

_OVERRIDE = re.compile(r"[+~]{0,2}[A-Za-z_][\w.]*=.*", re.ASCII)
_SCANS = "files, folders or archives in any known format, or - for standard input"
_LABELS = "a table with floor and either scan_id, or time, or start and end"
_OVERRIDES = "Hydra overrides, such as method=paper or seed=1"
_DEFAULT = "(default: %(default)s)"


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def parse(argv: list[str]) -> Namespace:
    top, commands = _parsers()
    if not argv or argv[0] not in commands:
        top.parse_args(argv or ["--help"])
    arguments = commands[argv[0]].parse_intermixed_args(_with_levels_attached(argv[1:]))
    arguments.command = argv[0]
    if arguments.command == "fit":
        arguments.overrides = [word for word in arguments.scans if _is_override(word)]
        arguments.scans = [word for word in arguments.scans if word not in arguments.overrides]
    if arguments.command == "demo":
        for option in ("host", "port"):
            if not arguments.live and getattr(arguments, option) != commands["demo"].get_default(option):
                raise InputError(f"--{option} applies to --live")
        if arguments.live and arguments.data is not None:
            raise InputError("--live walks through the simulated building, so it cannot take --data")
    _check_paths(arguments)
    return arguments


def _parsers() -> tuple[ArgumentParser, dict[str, ArgumentParser]]:
    top = _Parser(prog="grafics", description="Tell which floor a phone is on from one Wi-Fi scan.")
    subparsers = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(name: str, summary: str, model: bool = True, scans: str | None = None) -> ArgumentParser:
        parser = subparsers.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if model:
            parser.add_argument("model", metavar="MODEL", help="a checkpoint, or a folder of them")
            _add_trust_option(parser)
        if scans:
            parser.add_argument("scans", metavar="SCANS", nargs=scans, help=_SCANS)
            _add_reading_options(parser)
        return parser

    demo = command("demo", "fit a simulated or a public building, score it and draw it", model=False)
    demo.add_argument("overrides", metavar="key=value", nargs="*", help=_OVERRIDES)
    demo.add_argument("--out", metavar="FOLDER", default="grafics-demo", help="default: %(default)s")
    demo.add_argument("--live", action="store_true", help="serve it, with simulated walkers")
    demo.add_argument("--data", metavar="NAME", help="a public building, such as authors, which it downloads")

    data = command("data", "list the public data sets, or download some", model=False)
    data.add_argument("action", choices=["list", "download"])
    data.add_argument("names", metavar="NAME", nargs="*", help="sets, or training, held-out or all")
    data.epilog = "They are kept in $GRAFICS_DATA, or else ./data. $GRAFICS_MIRROR replaces their hosts."

    fit = command("fit", "learn one building or many, and save the model", model=False, scans="+")
    fit.usage = "%(prog)s SCANS... --out MODEL [options] [key=value ...]"
    fit.epilog = f"Words of the form key=value are {_OVERRIDES}."
    fit.add_argument(
        "--out", metavar="MODEL", required=True, help="a checkpoint, or FOLDER/ for one of each building"
    )
    _add_trust_option(fit)

    predict = command("predict", "write a CSV with each scan's floor, confidence and status", scans="+")
    evaluate = command("evaluate", "score a model on labelled scans", scans="+")
    check = command("check", "tell from recent scans, without labels, whether a model is stale", scans="+")
    check.epilog = "The exit status is 1 if the model is stale, and 2 after a mistake."
    update = command("update", "add scans and labels to a model, in place", scans="*")

    forget = command("forget", "remove access points, scans or buildings from a model, in place")
    forget.add_argument("--mac", dest="macs", metavar="MAC", nargs="+", action="extend", default=[])
    forget.add_argument("--scan", dest="ids", metavar="ID", nargs="+", action="extend", default=[])
    forget.add_argument("--device", dest="devices", metavar="NAME", nargs="+", action="extend", default=[])
    forget.add_argument(
        "--building", dest="buildings", metavar="NAME", nargs="+", action="extend", default=[]
    )
    forget.add_argument("--before", metavar="DATE", help="such as 2026-03-01 or 2026-03-01T12:00+01:00")

    serve = command("serve", "answer phones over HTTP, and learn from them")
    serve.epilog = "The token is $GRAFICS_TOKEN, and one that may only ask for floors is $GRAFICS_ASK_TOKEN."
    serve.add_argument("--learn", action="store_true", help="take scans and labels; MODEL need not exist")
    for flag, kind, meaning, default in (
        ("--max-scans", int, "the most that MODEL keeps", limits.MODEL_SCANS),
        ("--expiry-days", float, "how long scans from elsewhere are kept", limits.EXPIRY_DAYS),
        ("--max-rate", int, "requests a second for each device, and each asking address", limits.GUEST_RATE),
        ("--away-seconds", float, "the silence after which a device is away", limits.AWAY_SECONDS),
    ):
        serve.add_argument(flag, metavar="N", type=kind, help=f"{meaning} (default: {default:g})")
    serve.add_argument("--mqtt", metavar="URL", help="publish events on mqtt://[USER@]HOST[:PORT]")
    serve.add_argument(
        "--allow-origin",
        metavar="ORIGIN",
        action="append",
        default=[],
        help="lets the web app there call the service, such as https://app.example.org; may be repeated",
    )
    for parser in (serve, demo):
        parser.add_argument("--host", default="127.0.0.1", help=f"0.0.0.0 lets phones in {_DEFAULT}")
        parser.add_argument("--port", type=int, default=8000, help=f"0 takes a free one {_DEFAULT}")

    token = command("token", "print a token with which one device may ask and send as itself", model=False)
    token.add_argument("name", metavar="NAME", help="the device")
    token.epilog = "It is valid while $GRAFICS_TOKEN stays the same, or until DELETE /v1/tokens/NAME."

    backup = command("backup", "copy a model and its waiting scans at one instant", model=False)
    backup.add_argument("model", metavar="MODEL", help="a checkpoint, or a folder of them")
    backup.add_argument("--out", metavar="PATH", required=True, help="the copy; an earlier one is replaced")

    suggest = command("suggest", "write a CSV of the stored scans most worth labelling")
    suggest.add_argument("-n", type=int, help="how many (default: 8, and at least one for each building)")
    suggest.add_argument("--building", metavar="NAME", help="only this building's scans")

    inspect = command("inspect", "show what was understood of some scans, or what a model holds", model=False)
    inspect.add_argument("scans", metavar="SCANS|MODEL", nargs="+", help=f"a checkpoint, or {_SCANS}")
    _add_reading_options(inspect)
    _add_trust_option(inspect)

    report = command("report", "write one HTML page about a model, scored on any SCANS", scans="*")
    report.add_argument("--out", metavar="FILE", default="report.html", help="default: %(default)s")
    export = command("export", "write a small model for a phone, a browser or a microcontroller")
    export.add_argument("--out", metavar="FILE", required=True, help="FILE.onnx, or FILE.h for a C header")
    export.add_argument("--max-kb", metavar="N", type=float, help="keep the MACs that matter most, in N KB")
    export.add_argument("--building", metavar="NAME", help="only this building of a campus")
    for parser in (predict, evaluate):
        together = parser.add_mutually_exclusive_group()
        together.add_argument("--walks", action="store_true", help="answer each phone's scans together")
        together.add_argument("--track", action="store_true", help="weigh in each phone's earlier scans")
        parser.epilog = "MODEL may also be an ONNX file from `grafics export`."
    ahead = command("compile", "compile the inner loops now, so that no later run has to", model=False)
    ahead.add_argument("overrides", metavar="key=value", nargs="*", help="the settings of a further model")
    command("experiment", "run experiments and sweeps; a Hydra application", model=False)
    train = command("train", "train the default method's network anew", model=False)
    train.add_argument("overrides", metavar="key=value", nargs="*", help="Hydra overrides, such as out=FILE")

    for parser in (fit, demo, ahead):
        parser.add_argument("--config-dir", metavar="FOLDER", help="a folder with Hydra options of your own")
    for parser in (predict, suggest):
        parser.add_argument("--out", metavar="FILE", help="default: standard output")
    for parser in (fit, update):
        parser.add_argument("--jobs", metavar="N", type=int, help="buildings at once; -1 for every core")
        parser.add_argument("--labels", metavar="FILE", help=f"{_LABELS}, or mac; no floor, no label")
    for parser in (fit, update, serve):
        parser.add_argument(
            "--levels",
            metavar="FLOORS",
            action="append",
            default=[],
            help="the floors from the bottom up (B1,F1,F2), their number, or auto; finds those that have no label. "
            "none clears them. On a campus, repeat it as BUILDING=FLOORS",
        )
    for parser in (evaluate, check, report):
        parser.add_argument("--labels", metavar="FILE", help=f"{_LABELS}; no floor, no label")
    return top, dict(subparsers.choices)


def _add_reading_options(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading scans")
    group.add_argument("--building", metavar="NAME", help="keep only this building's scans")
    group.add_argument(
        "--column",
        metavar="NAME=HEADER",
        action="append",
        default=[],
        help="an unusual header of SCANS or of --labels, as in rss=Pegel",
    )
    group.add_argument(
        "--floors-from-names",
        action="store_true",
        help="take floors from the names of files, folders and sheets, as in 2F_survey.csv or floor_1/",
    )
    radios = group.add_mutually_exclusive_group()
    radios.add_argument("--beacons", action="store_true", help="read Bluetooth beacons too")
    radios.add_argument("--only-beacons", action="store_true", help="read beacons, and leave the Wi-Fi out")
    group.add_argument(
        "--beacon-ids",
        choices=("mac", "ibeacon"),
        help="know a beacon by its MAC, or by uuid, major and minor as iPhones do (default: the model's, or mac)",
    )
    group.add_argument(
        "--beacon-window",
        metavar="SECONDS",
        type=float,
        help="the single advertisements of this long make a scan (default: the model's, or 2)",
    )
    group.add_argument("--encoding", help="the code page of text that is not Unicode")


def _add_trust_option(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--trust",
        metavar="NAME",
        type=lambda names: names.split(","),
        action="extend",
        default=[],
        help="a class or function that the model may import, such as mine.MySage; may be repeated",
    )


def first_given(arguments: Namespace, names: Iterable[str]) -> str | None:
    """Return the flag of the first of these options that was given."""
    return next((f"--{name.replace('_', '-')}" for name in names if getattr(arguments, name, None)), None)


def _with_levels_attached(words: list[str]) -> list[str]:
    """Write `--levels -1,0,1` as one word, since argparse would take the floors for an option."""
    attached: list[str] = []
    for word in words:
        if attached[-1:] == ["--levels"] and re.match(r"-\d", word):
            attached[-1] += f"={word}"
        else:
            attached.append(word)
    return attached


def _is_override(word: str) -> bool:
    return bool(_OVERRIDE.fullmatch(word)) and not Path(word).exists()


def _check_paths(arguments: Namespace) -> None:
    # These may come before their model exists, and check it themselves.
    if arguments.command in ("serve", "forget", "backup"):
        return
    given = vars(arguments)
    names = given.get("model"), given.get("labels"), *given.get("scans", [])
    inputs = [Path(name) for name in names if name]
    for path in inputs:
        if path != Path("-") and not path.exists():
            raise InputError(f"{path}: no such file or folder")
    if "scans" in given and not given["scans"]:
        own = "labels" if arguments.command == "report" else "building"
        idle = [own, "floors_from_names", *BEACON_OPTIONS]
        if option := first_given(arguments, idle if given.get("labels") else ["column", *idle]):
            raise InputError(f"{option} applies to SCANS, and none are given")
    if arguments.command == "fit" and arguments.out.endswith(("/", os.sep)):
        _check_out_folder(Path(arguments.out))
    elif given.get("out") is not None and arguments.command != "demo":
        _check_out(Path(arguments.out), inputs, arguments.command)


def _check_out_folder(out: Path) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out}/: {out} is a file")
    if not out.resolve().parent.is_dir():
        raise InputError(f"--out {out}/: there is no folder {out.parent}")


def _check_out(out: Path, inputs: list[Path], command: str) -> None:
    if out == Path("-"):
        if command == "fit":
            raise InputError("--out must name a file for the checkpoint")
        return
    if out.is_dir():
        hint = ", or end it with / for a checkpoint for each building" if command == "fit" else ""
        raise InputError(f"--out {out} is a folder; name a file{hint}")
    if not out.resolve().parent.is_dir():
        raise InputError(f"--out {out}: there is no folder {out.parent}")
    if not out.is_file():
        return
    from grafics_pyg.checkpoint_file import is_checkpoint

    if command == "fit" and is_checkpoint(out):
        return
    files = [path for path in inputs if path.exists()]
    if any(out.samefile(path) or out.resolve().is_relative_to(path.resolve()) for path in files):
        raise InputError(f"--out {out} would overwrite an input; choose another name")
    if is_checkpoint(out) or (command == "fit" and out.stat().st_size):
        raise InputError(
            f"--out {out} would overwrite a file of another kind; choose another name, or delete it"
        )
