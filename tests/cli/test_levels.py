from argparse import Namespace

import numpy as np
import pytest

from grafics_pyg import Grafics, InputError
from grafics_pyg.cli import arguments, inputs


@pytest.mark.parametrize(
    ("words", "levels"),
    [
        ("--levels B1,F1,F2", ("B1", "F1", "F2")),
        ("--levels -1,0,1", ("-1", "0", "1")),
        ("--levels 3", 3),
        ("--levels auto", "auto"),
        ("--levels east=G,1,2 --levels west=4", {"east": ("G", "1", "2"), "west": 4}),
        ("", None),
    ],
)
def test_levels_are_parsed(words, levels):
    assert inputs.levels(arguments.parse(["serve", "model", *words.split()])) == levels


@pytest.mark.parametrize("words", [["3", "4"], ["3", "east=4"], ["east=4", "3"], ["east=4", "east=5"]])
def test_levels_given_twice_are_refused(words):
    with pytest.raises(InputError, match="once for each building"):
        inputs.levels(Namespace(levels=words))


@pytest.mark.slow
@pytest.mark.parametrize(("out", "words"), [("m", ["--levels", "-1,0,1"]), ("m/", ["levels=[-1,0,1]"])])
def test_one_label_and_the_levels_name_every_floor(grafics, building, out, words):
    train, test = building[0][:300], building[1]
    floors = np.where(np.arange(len(train)) == np.argmax(train.floors == "F1"), "-1", None)
    train.with_columns(floors=floors).to_frame().to_csv("scans.csv", index=False)
    said = grafics("fit", "scans.csv", "--out", out, *words)[1]
    assert "no label names 0, 1" in said
    assert "no scan can get another" not in said
    assert np.mean(Grafics.load(out).predict(test[test.floors == "F3"]) == "1") > 0.9
    assert "0 (inferred): 0 labels" in grafics("inspect", out)[0]
    grafics("update", out, "--levels", "-1,G,M")
    assert Grafics.load(out).levels_ == ["-1", "G", "M"]
