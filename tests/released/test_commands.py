"""The shell commands of release 0.2's docs, on a small simulated building. Never edit them."""

import shlex

from grafics_pyg.cli import main

COMMANDS = """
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


def test_each_succeeds(building, few_labels, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    few_labels(building[0]).to_frame().to_csv("train.csv", index=False)
    building[1].to_frame().to_csv("test.csv", index=False)
    assert [line for line in COMMANDS.strip().splitlines() if main(shlex.split(line))] == []
