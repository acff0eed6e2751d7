import random

import pytest

from grafics_pyg.levels.names import heights

BUILDINGS = [
    "B2|B1|F1|F2|F10",
    "-2|-1|0|1|10",
    "B|LG|G|UG|M|1|2|R",
    "Floor -2|Floor -1|Floor 0|Floor 1",
    "Floor-2|Floor-1|Floor 0|Floor 1",
    "floor-1|floor-2|floor-10",
    "Basement 2|Basement 1|Lower Ground Floor|Ground floor|Mezzanine|1st Floor|Second floor|3rd|Roof",
    "LG2|LG1|G/F|1/F|12/F",
    "B2F|B1F|1F|MF|2F|RF",
    "LL2|LL1|L1|L2|PH",
    "1|1.5|2",
    "Deck 2|Deck 9|Deck 10",
    "UG|EG|OG|DG",
    "2. UG|1. UG|EG|ZG|1. OG|2.OG|DG",
    "U2|U1|E0|E1",
    "Keller|Erdgeschoss|erster Stock|2. Etage|Dachgeschoss",
    "SS2|SS1|RDJ|RdC|Entresol|1er étage|2ème étage|Troisième étage|Combles",
    "Sous-sol|Rez-de-chaussée|Premier étage|2e",
    "R-2|R-1|RDC|R+1|R+2",
    "Niveau \N{MINUS SIGN}1|Niveau 0|Niveau 1",
    "Sótano 2|Sótano 1|Semisótano|Planta baja|Entreplanta|Primera planta|2ª planta|Piso 3|Ático|Azotea",
    "S2|S1|PB|P1|P2",
    "地下二层|负一楼|一楼|夹层|二楼|3层|十楼|十二樓|二十层|顶层",
    "B2层|B1层|1层|第二层",
]


@pytest.mark.parametrize("building", BUILDINGS)
def test_names_tell_their_order(building):
    floors = building.split("|")
    found = heights(random.Random(0).sample(floors, len(floors)))
    assert sorted(found, key=found.get) == floors


@pytest.mark.parametrize(
    ("floors", "telling"),
    [
        (["cafe", "gym", "offices"], set()),
        (["G", "1", "cafe"], {"G", "1"}),
        (["north 1", "south 2", "3"], set()),
        (["F1", "L1", "F2", "F3", "F4"], {"F2", "F3", "F4"}),
        (["room 2 of 3", "一二三"], set()),
        (["a", "b", "c", "d"], set()),
        (["x7", "k2", "q9"], set()),
    ],
)
def test_other_names_tell_nothing(floors, telling):
    assert set(heights(floors)) == telling
