"""Reading the file that `grafics train` writes: the `FloorNet`s, and the predictor's network. It needs no torch."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from safetensors import SafetensorError
from safetensors.numpy import load

from grafics_pyg.errors import InputError
from grafics_pyg.predictor.network import SHAPES, Network

SHIPPED = Path(__file__).with_name("weights.safetensors")


@contextmanager
def opened(path: str | None) -> Iterator[bytes]:
    """Yield the content of `path`, or of the shipped file if it is None. A failure to use it blames the file."""
    file = SHIPPED if path is None else Path(path)
    if not file.is_file():
        raise InputError(f"classifier.weights: there is no file {file}")
    try:
        yield file.read_bytes()
    except (SafetensorError, KeyError, ValueError, RuntimeError) as error:
        raise InputError(f"{file} does not hold weights from `grafics train`") from error


def load_predictor(path: str | None) -> Network:
    """Load the predictor's network. The files of releases 0.2 and 0.3 have none, and get the shipped one."""
    with opened(path) as content:
        arrays = load(content)
        if path is None or "predictor.heads" in arrays:
            return Network(*(arrays[f"predictor.{name}"].reshape(shape) for name, shape in SHAPES.items()))
    return load_predictor(None)
