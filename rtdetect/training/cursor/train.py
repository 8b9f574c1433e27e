"""From recordings with cues to a cursor model."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from rtdetect.base.arguments import checked_arguments
from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.classifiers.fitting import estimator
from rtdetect.engine.model import Model, load_model
from rtdetect.pipelines.cursor.band_power import ImagerySettings
from rtdetect.pipelines.cursor.channels import MOST_CHANNELS, channel_name, eeg_names, motor_channels
from rtdetect.pipelines.cursor.directions import Decoder, parse_labels
from rtdetect.pipelines.cursor.tangent_space.pipeline import is_aligned
from rtdetect.training.cursor.band_power import BandPowerCandidate, ConditionedTrials
from rtdetect.training.cursor.effective_epochs import PAPER_CHANNELS, EpochCandidate
from rtdetect.training.cursor.fitted_decoder import DESCRIPTIONS, Candidate, personal_model
from rtdetect.training.cursor.scores import held_out_score
from rtdetect.training.cursor.tangent_space.calibration import PRETRAINED, AlignedCandidate, fits
from rtdetect.training.cursor.trials import (
    FOLDS,
    SHORTEST_IMAGERY_S,
    Calibration,
    Signal,
    check_trainable,
    gather,
    open_all,
    seconds_a_trial,
)


@checked_arguments
def train_cursor(
    signals: Signal | Iterable[Signal],
    *,
    labels: str | Mapping[str, str] | None = None,
    decoder: str = "auto",
    classifier: str | None = None,
    pick: Sequence[str] | None = None,
    epochs: Sequence[int] | None = None,
    trial_length: float | None = None,
    name: str = "cursor",
    progress: Callable[[str], None] = lambda message: None,
    start: Model | None = None,
) -> Model:
    """Train a cursor model for one person.

    Parameters
    ----------
    signals
        Files, folders or `Recording`s with a marker at the start of each trial. Of set Ia, only the
        training trials are read.
    labels
        What the markers mean, such as `T1=left,T2=right`. Markers that read as a direction need none.
    decoder
        `imagery` starts from the pretrained model if the electrodes allow it. `csp`, `laplacian` and `epochs`
        learn from these trials alone. `auto` is `epochs` for set Ia's channels, and otherwise `imagery`.
    classifier
        `svm`, `knn`, `lda`, `elm` or another kind, fitted to these trials alone. By default `epochs` uses an SVM,
        and `csp` and `laplacian` use LDA.
    pick
        The channels to use, in place of the decoder's own choice.
    epochs
        The quarter-second epochs to use, counted from 0, in place of the search. Implies `decoder="epochs"`.
    trial_length
        The seconds after a cue to use. By default as long as the trials last, up to 4.
    name
        What the model calls itself.
    progress
        Called with a line of text as each step begins.
    start
        The model to start from in place of the bundled `imagery`, such as this person's from another day.

    Returns
    -------
    Model
        Its cross-validated figures are in `meta["scores"]`, and what to beware of is in `meta["warnings"]`.
    """
    if decoder not in tuple(Decoder):
        raise InputError(f"the decoder must be one of {', '.join(Decoder)}, not {decoder!r}")
    if epochs is not None and decoder not in (Decoder.auto, Decoder.epochs):
        raise InputError(f"--epochs belongs to the epoch decoder, not to --decoder {decoder}; leave one out")
    if classifier is not None:
        estimator(classifier)
    if start is not None and not is_aligned(start):
        raise InputError(f"--start takes {PRETRAINED} or a model calibrated from it, which {start.name!r} is not")
    if start is not None and (decoder not in (Decoder.auto, Decoder.imagery) or classifier or epochs is not None):
        raise InputError("--start goes on with that model's decoder; leave out --decoder, --classifier and --epochs")
    meanings = parse_labels(labels)
    data = gather(open_all(signals, training=True), meanings, trial_length)
    pick = [] if pick is None else list(pick)
    names = _shared_channels(data, pick)
    if decoder == Decoder.auto:  # by the kind of recording, never by a score, which a glance at the cue could win
        set_ia = set(PAPER_CHANNELS) <= set(_shared_channels(data, []))
        decoder = Decoder.epochs if set_ia or epochs is not None else Decoder.imagery
    progress(f"cross-validating {DESCRIPTIONS[decoder]}")
    candidate: Candidate
    if decoder == Decoder.epochs:
        candidate = EpochCandidate(data, names, bool(pick), classifier, epochs)
    else:
        candidate = _imagery(data, names, bool(pick), str(decoder), classifier, start)
    score = held_out_score(data.directions, data.labels, candidate.validate(), seconds_a_trial(data.trials))
    progress(f"fitting {DESCRIPTIONS[decoder]} to all {score.trials} trials")
    return personal_model(
        name,
        candidate.name,
        candidate.fit(),
        score,
        method=f"{FOLDS}-fold cross-validation, with every selection made inside the folds",
        files=[recording.header.name for recording in data.recordings],
        cues=data.meanings,
        other_markers=data.other_markers,
        warnings=list(_warnings(data)),
    )


def _imagery(
    data: Calibration, names: list[str], picked: bool, decoder: str, kind: str | None, start: Model | None
) -> Candidate:
    if data.length < SHORTEST_IMAGERY_S:
        raise InputError(
            f"motor imagery needs trials of {SHORTEST_IMAGERY_S:g} s or more, not {data.length:g} s; "
            "give --trial-length, or --decoder epochs if these are slow potentials"
        )
    if start is not None:
        return AlignedCandidate(data, names, start)
    if decoder == Decoder.imagery and kind is None:
        pretrained = load_model(PRETRAINED)
        if fits(pretrained, names) and (not picked or set(names) <= set(pretrained.meta["channels"])):
            return AlignedCandidate(data, names, pretrained)
    signal = ConditionedTrials(data, names if picked else motor_channels(names), ImagerySettings(stop=data.length))
    return BandPowerCandidate(signal, decoder, kind)


def _shared_channels(data: Calibration, pick: Sequence[str]) -> list[str]:
    headers = [recording.header for recording in data.recordings]
    for header in headers:
        check_trainable(header)
    names = list(dict.fromkeys(map(channel_name, pick))) if pick else eeg_names(headers[0].labels)
    if pick and len(names) > MOST_CHANNELS:
        raise InputError(f"--pick may name at most {MOST_CHANNELS} channels, not {len(names)}")
    for header in headers:
        present = {name.casefold() for name in eeg_names(header.labels)}
        missing = [
            name for name in names if not {*name.casefold().split("-")} <= present and name.casefold() not in present
        ]
        if len(missing) == len(names) or (pick and missing):
            raise InputError(
                f"{header.name} lacks the channels {listed(missing)}; it has {listed(header.labels)}. "
                "Train on recordings with the same electrodes, or name them with --channels"
            )
        names = [name for name in names if name not in missing]
    return names


def _warnings(data: Calibration) -> Iterator[str]:
    used = {trial.recording for trial in data.trials}
    for index, recording in enumerate(data.recordings):
        yield from (f"{recording.header.name}: {warning}" for warning in recording.warnings)
        if index not in used:
            yield f"{recording.header.name} has no cue for a direction"
