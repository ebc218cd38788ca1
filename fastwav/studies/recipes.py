"""The six studies. docs/studies.md tells where a paper leaves a choice open, and what we chose."""

from itertools import pairwise, product
from typing import Any

from fastwav.models.spec import ModelSpec
from fastwav.studies.study import OWN_TASK, FeatureRecipe, Method, Protocol, Study

BONN = "Bonn names no patients, so no split of it is patient-independent."
TEN_FOLD_SEARCH: dict[str, Any] = {
    "cost": (0.1, 1, 10, 100),
    "gamma": (0.1, 1, 10),
    "tune_folds": 10,
}


def _plain(**options: Any) -> ModelSpec:
    """No paper takes logarithms or weighs its classes."""
    return ModelSpec.create(log=False, balance=False, **options)


def _held_out(share: float, repeats: int) -> tuple[Protocol, Protocol]:
    return (
        Protocol(f"{share:.0%} of the windows held out", repeats, test_share=share),
        Protocol(f"{share:.0%} of the segments held out", repeats, test_share=share, grouped=True),
    )


def _reduced_svms(features: FeatureRecipe, **published: float) -> tuple[Method, ...]:
    components = {"none": None, "pca": 2, "ica": 2, "lda": 1}
    return tuple(
        Method(
            "SVM" if name == "none" else f"{name.upper()} + SVM",
            features,
            _plain(reduce=name, components=components[name], **TEN_FOLD_SEARCH),
            {"A-E": figure},
        )
        for name, figure in published.items()
    )


def subasi2010() -> Study:
    features = FeatureRecipe(((512, 512),), ({"bands": "A5,D5,D4,D3"},))
    return Study(
        "Subasi and Gursoy 2010: PCA, ICA and LDA before an SVM",
        ("A-E",),
        _reduced_svms(features, none=98, pca=98.75, ica=99.5, lda=100),
        _held_out(0.5, repeats=10),
        BONN,
        shown=("sensitivity", "specificity", "support_vectors"),
    )


def moratuwa2025() -> Study:
    cuts = tuple((length, length) for length in (1024, 2048, 3072, 4096))
    features = FeatureRecipe(cuts, ({"bands": "A5,D5,D4,D3", "domain": "subband"},))
    return Study(
        "Pushpakumara and Tilakarathna 2025: Subasi's method on rebuilt sub-bands",
        ("A-E",),
        _reduced_svms(features, pca=100, ica=100, lda=100),
        _held_out(0.5, repeats=10),
        f"Under the paper's protocol, windows share samples across the split. {BONN}",
        shown=("sensitivity", "specificity", "support_vectors"),
        illustrated=True,
    )


def saday2021() -> Study:
    stats = "mean_abs,std,skewness,kurtosis,power,ratio,max_abs,min_abs"
    classifiers: dict[str, tuple[ModelSpec, dict[str, float]]] = {
        "SVM": (_plain(cost=1, gamma=1), {"A-E": 100, "AB-E": 99.63, "B-E": 99.51}),
        "network": (_plain(classifier="network"), {"A-E": 99.85}),
        "k-NN": (_plain(classifier="knn", neighbours=5), {"A-E": 100}),
        "tree": (_plain(classifier="tree"), {"A-E": 99.21}),
        "forest": (_plain(classifier="forest", trees=15), {"A-E": 99.73, "AB-CDE": 97.97}),
        "naive Bayes": (_plain(classifier="bayes"), {"A-E": 99.72}),
    }

    def methods(window: int, overlap: float, suffix: str = "") -> list[Method]:
        cut = window, round(window * (1 - overlap))
        features = FeatureRecipe((cut,), ({"wavelet": "db2", "level": 4, "stats": stats},))
        return [
            Method(name + suffix, features, model, published if cut == (2048, 1536) else {})
            for name, (model, published) in classifiers.items()
        ]

    sweep = product((512, 1024, 2048), (0, 0.25, 0.5))
    return Study(
        "Saday and Ozkan 2021: six classifiers on statistics of db2",
        ("A-E", "AB-E", "AB-CDE", "B-E"),
        tuple(methods(2048, 0.25)),
        _held_out(0.25, repeats=50),
        BONN,
        shown=("sensitivity", "specificity", "precision", "f1"),
        sweep=tuple(each for w, o in sweep for each in methods(w, o, f", {w}, {o:.0%}")),
    )


def savadkoohi2020() -> Study:
    moments = {"stats": "mean,var,skewness,kurtosis"}
    domains = {
        "time": FeatureRecipe((), (moments | {"domain": "butterworth"},)),
        "frequency": FeatureRecipe((), (moments | {"domain": "fourier"},)),
        "wavelet": FeatureRecipe((), ({**moments, "wavelet": "db6", "level": 4},), resample=120),
    }
    models = {
        "SVM": _plain(ttest=0.05, sffs=5),
        "k-NN": _plain(ttest=0.05, sffs=5, classifier="knn", neighbours=3),
    }
    tasks = ("A-E", "B-E", "C-E", "D-E", "ABCD-E", "AB-CD")
    published = {
        ("time", "SVM"): (99.5, 98.5, 95.5, 96.5, 98, 96.75),
        ("frequency", "SVM"): (100, 100, 100, 100, 100, 95),
        ("wavelet", "SVM"): (100, 99.5, 98.5, 100, 99.8, 96),
        ("time", "k-NN"): (99.5, 98.5, 98.5, 96.5, 97.2, 96),
        ("frequency", "k-NN"): (99, 98, 97.5, 93.5, 97, 88.25),
        ("wavelet", "k-NN"): (99.5, 99, 97, 93.5, 97.2, 89),
    }
    return Study(
        "Savadkoohi, Oladunni and Thompson 2020: five selected features in three domains",
        tasks,
        tuple(
            Method(f"{d}, {m}", domains[d], models[m], dict(zip(tasks, figures, strict=True)))
            for (d, m), figures in published.items()
        ),
        (
            Protocol("5 folds, features selected on all segments", 3, folds=5, select_first=True),
            Protocol("5 folds, features selected inside each", 3, folds=5, grouped=True),
        ),
        f"Selecting on all segments, as the paper appears to, is optimistic. {BONN}",
    )


def ozturk2018() -> Study:
    stats = "mean_abs,min,max,std,entropy,energy"
    features = FeatureRecipe(
        ((256, 256),), ({"level": 6, "bands": "A6,D6,D5,D4", "stats": stats},), 256
    )
    reductions: dict[str, tuple[dict[str, Any], tuple[float, ...]]] = {
        "": ({}, (60.6, 79.4, 88.9)),
        "PCA + ": ({"reduce": "pca", "components": "kaiser"}, (78.9, 82.2, 82.8)),
        "ICA + ": ({"reduce": "ica", "components": 30}, (78.9, 81.7, 84.4)),
    }
    classifiers: dict[str, dict[str, Any]] = {
        "LDA": {"classifier": "lda"},
        "linear SVM": {"classifier": "linear-svm", "cost": (0.01, 0.1, 1, 10), "tune_folds": 10},
        "RBF SVM": TEN_FOLD_SEARCH,
    }
    return Study(
        "Ozturk et al. 2018: LDA and SVMs on multichannel EEG",
        (),
        tuple(
            Method(
                prefix + name, features, _plain(scale="minmax", **reduce, **model), {OWN_TASK: x}
            )
            for prefix, (reduce, figures) in reductions.items()
            for (name, model), x in zip(classifiers.items(), figures, strict=True)
        ),
        (
            Protocol("30% of the windows held out", 5, test_share=0.3),
            Protocol("the folds of `fastwav evaluate`", 1, grouped=True),
        ),
        "The paper's data are private, so these figures cannot be compared with the paper's.",
        shown=("sensitivity", "specificity"),
    )


def fastwav() -> Study:
    shape = "line_length,skewness,kurtosis,zero_crossings"
    edges = (0.5, 1.5, 2.5, 4, 6, 8, 10, 12, 14, 17, 20, 24, 28, 34, 40)
    narrow = {f"{low}-{high}": (low, high) for low, high in pairwise(edges)}
    extracts: tuple[dict[str, Any], ...] = (
        {"domain": "subband", "stats": f"mean_abs,std,max_abs,entropy,relative_energy,{shape}"},
        {"level": 0, "stats": f"std,{shape}"},
        {"domain": "fourier", "bands": narrow, "stats": "relative_energy,entropy"},
    )
    return Study(
        "fastwav: one recipe for ten tasks",
        ("A-E", "B-E", "C-E", "D-E", "AB-E", "AB-CD", "AB-CDE", "ABCD-E", "AB-CD-E", "A-B-C-D-E"),
        (
            Method(
                "fastwav", FeatureRecipe(((1024, 512),), extracts), ModelSpec.create(scale="within")
            ),
        ),
        (Protocol("10 folds, nested tuning, by segment", 3, folds=10, grouped=True, vote=True),),
        f"The recipe was chosen with Bonn in view. {BONN}",
        shown=("sensitivity", "specificity"),
    )


STUDIES = {
    recipe.__name__: recipe
    for recipe in (subasi2010, moratuwa2025, saday2021, savadkoohi2020, ozturk2018, fastwav)
}
