import shutil

import pytest

from grafics_pyg import Grafics

pytest.importorskip("onnx", reason="needs the extra `export`")
pytest.importorskip("onnxruntime", reason="needs the extra `export`")


@pytest.fixture(scope="session")
def needs():
    def skip_without(*programs):
        from targets import EXAMPLES

        if missing := [program for program in programs if not shutil.which(program)]:
            pytest.skip(f"needs {', '.join(missing)}, which .ci/run installs")
        if "node" in programs and not (EXAMPLES / "node_modules/onnxruntime-web").exists():
            pytest.skip("needs onnxruntime-web: run `npm install` in examples/export")

    return skip_without


@pytest.fixture(scope="session")
def teacher(building, few_labels):
    return Grafics().fit(few_labels(building[0]))


@pytest.fixture(scope="session")
def exported(teacher, tmp_path_factory):
    """A folder with mall.grafics, and its exports mall.onnx and mall.h."""
    folder = tmp_path_factory.mktemp("exported")
    teacher.save(folder / "mall.grafics")
    teacher.export(folder / "mall.onnx")
    teacher.export(folder / "mall.h")
    return folder
