from grafics_pyg import Grafics


def test_scans_that_are_stored_already_still_bring_their_networks_names():
    model = Grafics().fit([{"0a:00:00:00:00:01": -50 - n} for n in range(5)])
    named = [{"Atrium 0a:00:00:00:00:01": -50 - n} for n in range(5)]
    scans = model.update(named).scans_
    assert len(scans) == 5 and scans.ssids.tolist() == ["Atrium"]
    assert model.update(named).scans_ is scans
