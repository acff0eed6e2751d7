"""`grafics export`: write a model for a device, and say how large and how faithful it is."""

from argparse import Namespace
from pathlib import Path

from grafics_pyg._support.messages import counted
from grafics_pyg.cli import inputs
from grafics_pyg.export.budget import KB
from grafics_pyg.export.c_header import c_name, is_header


def run(arguments: Namespace) -> None:
    model, out = inputs.select_building(inputs.load_model(arguments), arguments.building), Path(arguments.out)
    report = model.export(out, max_kb=arguments.max_kb)
    size = f"{report.size / KB:,.1f} KB" + (" of flash" if is_header(out) else "")
    print(f"Wrote {out}: {size}, {counted(report.num_macs, 'MAC')}, {counted(len(model.classes_), 'floor')}.")
    if report.num_left_out:
        print(f"--max-kb left out {counted(report.num_left_out, 'MAC')}.")
    if report.agreement is None:
        print("The model has too few scans to compare the file with it.")
    else:
        print(
            f"It agrees with the model on {report.agreement:.1%} of {counted(report.num_compared, 'stored scan')} "
            "that were held back from the export. Expect less on new walks."
        )
    if is_header(out):
        print(f"Call {c_name(out.stem)}_floor(macs, rss, n, &confidence).")
