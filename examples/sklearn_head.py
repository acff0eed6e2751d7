"""A scikit-learn pipeline in place of the classifier: fitted on the embeddings, saved and loaded."""

from pathlib import Path
from tempfile import TemporaryDirectory

from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from grafics_pyg import Grafics
from grafics_pyg.datasets import simulate

scans = simulate(num_scans=700, num_floors=3, floor_loss=20)
train, test = scans[:500], scans[500:]
labels = [floor if k % 10 == 0 else None for k, floor in enumerate(train.floors)]

model = Grafics(classifier=make_pipeline(StandardScaler(), LogisticRegression())).fit(train, labels)

with TemporaryDirectory() as folder:
    # The file names the pipeline's classes and holds their settings. Loading fits them again.
    model.save(Path(folder, "mall.grafics"))
    loaded = Grafics.load(
        Path(folder, "mall.grafics"), trusted=[Pipeline, StandardScaler, LogisticRegression]
    )

accuracy = loaded.score(test)
print(f"micro-F {accuracy:.3f}")
