"""The analysis toolbox: spectra, model order, phase coupling and phase clustering, as functions on arrays.

Signals are in µV and have shape (samples,) or (samples, channels). A result has the channels on its last axis,
and lacks that axis if the signal did. A signal that is too short, constant or not finite raises `InputError`.
"""

from typing import TYPE_CHECKING, Any

from rtdetect.analysis.autoregression import ARModel, OrderSelection, fit_ar, select_order
from rtdetect.analysis.coupling import Bispectrum, Coupling, bispectrum, qpc
from rtdetect.analysis.descriptors import Peak, band_powers, describe, peaks
from rtdetect.analysis.montage import bipolar_pairs
from rtdetect.analysis.names import ESTIMATORS
from rtdetect.analysis.spectra import Spectrum, spectrum
from rtdetect.analysis.synchrony import Clustering, TrialClustering, chance_clustering, icpc, itpc, region_groups
from rtdetect.analysis.trends import TrendRows, TrendStream
from rtdetect.analysis.waveform import hilbert_measures, rhythm_measures
from rtdetect.features.bands import BANDS

if TYPE_CHECKING:
    from rtdetect.analysis.transformer import ClassReferenceFeatures

__all__ = [
    "BANDS",
    "ESTIMATORS",
    "ARModel",
    "Bispectrum",
    "ClassReferenceFeatures",
    "Clustering",
    "Coupling",
    "OrderSelection",
    "Peak",
    "Spectrum",
    "TrendRows",
    "TrendStream",
    "TrialClustering",
    "band_powers",
    "bipolar_pairs",
    "bispectrum",
    "chance_clustering",
    "describe",
    "fit_ar",
    "hilbert_measures",
    "icpc",
    "itpc",
    "peaks",
    "qpc",
    "region_groups",
    "rhythm_measures",
    "select_order",
    "spectrum",
]


def __getattr__(name: str) -> Any:
    if name == "ClassReferenceFeatures":  # resolved on first use, since it needs scikit-learn
        from rtdetect.analysis.transformer import ClassReferenceFeatures

        return ClassReferenceFeatures
    raise AttributeError(f"module 'rtdetect.analysis' has no attribute {name!r}")
