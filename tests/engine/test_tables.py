"""The tables of statistics and domains, and the code that each back end has for their rows."""

import numpy as np
import pytest

import fastwav
from fastwav.backends.cpu.domains import BAND_MAKERS
from fastwav.domains import DOMAINS
from fastwav.statistics import STATISTICS, Statistic, describe, one_of_each, row_name
from tests import reference
from tests.support import eeg_like


def test_reference_has_every_statistic_and_the_cpu_every_domain():
    assert set(map(row_name, reference.ALL_STATS + reference.MORE_STATS)) == set(STATISTICS)
    assert set(BAND_MAKERS) == set(DOMAINS)


def test_rows_give_each_statistic_its_true_degree():
    x = eeg_like(50, 256, dtype="float64")
    once, twice = (reference.features(k * x, level=0, stats=one_of_each()).T for k in (1, 2))
    for name, values, doubled in zip(one_of_each(), once, twice, strict=True):
        np.testing.assert_allclose(doubled, values * 2 ** describe(name).degree, err_msg=name)


def test_each_statistic_alone_gets_the_passes_and_bands_it_needs(extract):
    x = eeg_like(2, 512)
    for name in reference.ALL_STATS:
        options = {"bands": ["D3"], "stats": [name]}
        reference.assert_matches(extract(x, **options), x, **options)


def test_statistic_without_a_formula_fails_on_the_cpu(monkeypatch):
    fastwav.extract(x := eeg_like(1024))  # the kernel is built from the true table
    monkeypatch.setitem(STATISTICS, "novel", Statistic(1))
    with pytest.raises(NotImplementedError, match="no formula"):
        fastwav.extract(x, stats=["std", "novel"])


@pytest.mark.parametrize("backend", ["cuda", pytest.param("torch", marks=pytest.mark.slow)])
def test_statistic_without_a_formula_is_refused_by_name(monkeypatch, backend):
    monkeypatch.setitem(STATISTICS, "novel", Statistic(1))
    with pytest.raises(fastwav.FastwavError, match=f'"{backend}" lacks the "novel" statistic'):
        fastwav.extract(eeg_like(1024), stats=["std", "novel"], backend=backend)


def test_domain_without_a_band_maker_is_refused_by_name(monkeypatch):
    monkeypatch.setitem(DOMAINS, "novel", DOMAINS["wavelet"])
    with pytest.raises(fastwav.FastwavError, match='"cpu" lacks the "novel" domain'):
        fastwav.extract(eeg_like(1024), domain="novel")
