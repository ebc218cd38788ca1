"""From features to a validated classifier, and from that to a model file.

A `ModelSpec` holds the options, `pipeline` builds scikit-learn's `Pipeline` from it, and
`validation` fits that to the folds of a `LabelledDataset`. `conversion` turns a fitted pipeline
into `operations` on arrays, which `saved` keeps in a file. Scoring with those needs only NumPy.

Users' pickles name the classes of `steps`, `selection`, `svm` and `transformer`, so their import
paths and attributes stay as they are.
"""
