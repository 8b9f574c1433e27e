"""The classifiers on offer. Light enough for the command line to import."""

from enum import StrEnum


class Kind(StrEnum):
    elm = "elm"
    svm = "svm"
    linear_svm = "linear-svm"
    forest = "forest"
    knn = "knn"
    lda = "lda"
    mlp = "mlp"
