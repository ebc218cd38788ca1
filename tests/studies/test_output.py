import csv

import pytest

from fastwav.storage import locate
from fastwav.studies import figures
from fastwav.studies.output import save
from fastwav.studies.study import Study


@pytest.mark.parametrize("task", ["=1+1", " =1+1", "\uff1d1+1"])
def test_a_task_named_like_a_formula_stays_text(task, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "accuracies", lambda *_: None)
    row = {"task": task, "method": "SVM", "published": None, "accuracy": 1.0, "std": None}
    save(Study("title", (), (), (), "note"), [row], locate(tmp_path), locate(tmp_path))
    [saved] = csv.DictReader((tmp_path / "results.csv").read_text("utf-8").splitlines())
    assert saved["task"] == f"'{task}"
