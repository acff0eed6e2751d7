import sys
import time

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from grafics_pyg import Grafics
from grafics_pyg.service.learning import process

pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")


def metrics(running):
    families = text_string_to_metric_families(running.get("/metrics").text)
    samples = (sample for family in families for sample in family.samples)
    return {" ".join([one.name.removeprefix("grafics_"), *one.labels.values()]): one.value for one in samples}


def test_answers_are_counted_by_status_and_confidence(mall, fresh):
    scans = [*fresh[:10], {}, {}, {"elsewhere": -50}]
    answers = mall.post("/v1/floor", json=[{"readings": scan} for scan in scans]).json()
    found, confidence = metrics(mall), np.array([answer["confidence"] for answer in answers[:10]])
    assert [found[f"answers_total {status}"] for status in ("ok", "empty", "no_known_mac", "unknown")] == [
        10,
        2,
        1,
        0,
    ]
    assert found["answer_confidence_sum"] == pytest.approx(confidence.sum())
    assert found["answer_confidence_bucket 0.99"] == (confidence <= 0.99).sum()
    assert "stale" not in found


@pytest.mark.parametrize("is_stale", [False, True])
def test_staleness_is_that_of_check_before_the_scans_were_learnt(mall, fresh, is_stale):
    replaced = set(fresh.macs[np.arange(len(fresh.macs)) % 4 > 0]) if is_stale else set()
    scans = [
        {(f"0e{mac[2:]}" if mac in replaced else mac): rss for mac, rss in scan.items()}
        for scan in fresh[:60]
    ]
    expected = Grafics.load(mall.path).check(scans)
    mall.post("/v1/scans", json=[{"readings": scan, "device": "phone"} for scan in scans])
    mall.learn()
    found = metrics(mall)
    assert found["stale"] == expected.stale == is_stale
    assert found["recent_accuracy"] == pytest.approx(expected.expected_accuracy)
    assert found["recent_unknown_readings"] == pytest.approx(expected.unknown_readings)


def test_empty_scans_and_those_from_a_known_home_do_not_make_a_model_stale(mall):
    home = [{"readings": {"home": -40 - k}} for k in range(40)]
    mall.post("/v1/scans", json=home)
    mall.learn()
    answers = mall.post("/v1/floor", json=home + [{"readings": {}}] * 40).json()
    assert {answer["status"] for answer in answers} == {"no_label_in_reach", "empty"}
    assert "stale" not in metrics(mall)


def test_an_empty_scan_that_keeps_its_phone_s_floor_is_not_measured(mall, fresh):
    expected = Grafics.load(mall.path).check(fresh[:40])
    bodies = [{"readings": scan, "device": "phone"} for scan in (*fresh[:40], {})]
    assert mall.post("/v1/floor", json=bodies).json()[-1]["floor"]
    found = metrics(mall)
    assert found["recent_unknown_readings"] == pytest.approx(expected.unknown_readings)
    assert found["recent_accuracy"] == pytest.approx(expected.expected_accuracy)


@pytest.mark.parametrize("last_words", ["", "warm"])
def test_a_learner_that_keeps_dying_shows_until_one_works(mall, monkeypatch, last_words):
    def wait_for(condition):
        deadline = time.monotonic() + 300
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)

    learner = mall.service.learner
    monkeypatch.setattr(process, "_RETRY_SECONDS", 0.01)
    learner._command = [sys.executable, "-S", "-c", f"print({last_words!r}); raise SystemExit(9)"]
    learner.start()
    try:
        wait_for(lambda: learner.restarts >= 2)
        ready, found = mall.get("/readyz"), metrics(mall)
        assert (
            ready.status_code == 503 and "status 9" in ready.text and "status 9" in mall.get("/v1/model").text
        )
        assert (found["learner_up"], found["problem"]) == (0, 1) and found["learner_restarts_total"] >= 2
        learner._command = [
            sys.executable,
            "-Su",
            "-c",
            "import time; print('warm\\nworking'); time.sleep(600)",
        ]
        wait_for(lambda: mall.get("/readyz").is_success)
        assert (metrics(mall)["learner_up"], metrics(mall)["problem"]) == (1, 0)
    finally:
        learner.stop()
