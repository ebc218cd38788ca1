import csv

import pytest

from fastwav.storage import locate
from fastwav.studies.output import save_tables


@pytest.mark.parametrize("task", ["=1+1", " =1+1", "\uff1d1+1"])
def test_a_task_named_like_a_formula_stays_text(task, tmp_path):
    row = {"task": task, "method": "SVM", "published": None, "accuracy": 1.0, "std": None}
    save_tables("title", [row], [["task"], [task]], [], locate(tmp_path))
    [saved] = csv.DictReader((tmp_path / "results.csv").read_text("utf-8").splitlines())
    assert saved["task"] == f"'{task}"
