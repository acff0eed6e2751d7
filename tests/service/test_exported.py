"""Apps fetch the exported model, and only when it has changed."""

import pytest

from grafics_pyg.export import OnnxModel
from grafics_pyg.service.web import exported

pytest.importorskip("onnx")
pytest.importorskip("onnxruntime")
pytestmark = pytest.mark.filterwarnings("ignore::grafics_pyg.InputWarning")


def fetch(running, tag='"none"'):
    headers = {"Authorization": f"Bearer {running.token_of('phone')}", "If-None-Match": f"W/{tag}"}
    return running.get("/v1/model.onnx", headers=headers)


def test_a_device_fetches_a_file_that_answers_and_no_other_after_a_restart(start, mall, fresh, tmp_path):
    reply = fetch(mall)
    (tmp_path / "fetched.onnx").write_bytes(reply.content)
    assert OnnxModel(tmp_path / "fetched.onnx").evaluate(fresh).micro_f > 0.95
    assert reply.headers["cache-control"] == "private, no-cache"
    again = fetch(start(mall.path), reply.headers["etag"])
    assert (again.status_code, again.content) == (304, b"")


@pytest.mark.parametrize(("seconds", "statuses"), [(3600, [304, 304, 200]), (-1, [304, 200, 200])])
def test_a_label_renews_the_file_at_once_and_other_scans_after_a_while(
    mall, fresh, monkeypatch, seconds, statuses
):
    monkeypatch.setattr(exported, "_REUSE_SECONDS", seconds)
    monkeypatch.setattr(exported, "_export", lambda snapshot: b"%d" % snapshot.num_scans)
    tag = fetch(mall).headers["etag"]
    bodies = [], [{"readings": fresh[0]}], [{"readings": fresh[1], "floor": "F1"}]
    for body, status in zip(bodies, statuses, strict=True):
        mall.post("/v1/scans", json=body), mall.learn()
        assert fetch(mall, tag).status_code == status


def test_erasing_a_device_renews_the_file_at_once(mall, fresh, monkeypatch):
    monkeypatch.setattr(exported, "_export", lambda snapshot: b"%d" % snapshot.num_scans)
    mall.post("/v1/scans", json={"readings": fresh[0], "device": "bob"}), mall.learn()
    assert fetch(mall).content == b"501"
    mall.delete("/v1/devices/bob")
    assert fetch(mall).content == b"500"


def test_there_is_nothing_to_fetch_before_the_first_label(empty, fresh):
    assert (fetch(empty).status_code, fetch(empty).json()["detail"]) == (409, "there is no model yet")
    empty.post("/v1/scans", json={"readings": fresh[0]}), empty.learn()
    assert fetch(empty).status_code == 409 and "no label" in fetch(empty).text
