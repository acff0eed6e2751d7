"""The shell commands of each release's docs, on a small simulated building. Never edit them."""

import shlex

import pytest

from grafics_pyg.cli import main

RELEASE_0_2 = """
fit train.csv --out mall.grafics
fit train.csv --out paper.grafics method=paper trainer=fused embedder.embedding_dim=8 seed=1
fit train.csv --out rules.grafics classifier=learnt classifier.chains=0
predict mall.grafics test.csv
predict mall.grafics test.csv --track --out floors.csv
evaluate mall.grafics test.csv
inspect train.csv
inspect mall.grafics
report mall.grafics --out report.html
suggest mall.grafics -n 8 --out labels.csv
update mall.grafics --labels labels.csv
update mall.grafics test.csv
forget mall.grafics --before 2026-01-01T03:00
fit train.csv --out estate/ --jobs 1
predict estate/ test.csv
experiment method=sae --cfg job
experiment data=files data.path=train.csv data.test_path=test.csv method=nearest
"""
ADDED_IN_0_3 = """
fit train.csv --out mall.grafics --levels F1,F2,F3
update mall.grafics --levels auto
check mall.grafics test.csv
backup mall.grafics --out copy.grafics
export copy.grafics --out mall.onnx --max-kb 64
predict mall.onnx test.csv
evaluate mall.onnx test.csv
fit train.csv --out svc.grafics +classifier._target_=sklearn.svm.SVC +classifier.C=10
predict svc.grafics test.csv --trust sklearn.svm.SVC
experiment data=files data.path=test.csv checkpoint=mall.grafics
"""
ADDED_IN_0_4 = """
data list
fit train.csv --out mall.grafics
predict mall.grafics test.csv --walks
evaluate mall.grafics test.csv --walks
evaluate mall.grafics test.csv --track
experiment -m data=files data.path=test.csv method=nearest protocol.split=trace protocol.answer=scan,tracked,walk
experiment data=files data.path=test.csv method=nearest protocol.split=trace protocol.label_walks=true
"""


@pytest.mark.slow
@pytest.mark.parametrize("commands", [RELEASE_0_2, ADDED_IN_0_3, ADDED_IN_0_4], ids=["0.2", "0.3", "0.4"])
def test_each_succeeds(commands, building, few_labels, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    few_labels(building[0][:150]).to_frame().to_csv("train.csv", index=False)
    building[1][:60].to_frame().to_csv("test.csv", index=False)
    assert [line for line in commands.strip().splitlines() if main(shlex.split(line))] == []
