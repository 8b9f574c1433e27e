"""What `train seizure` and `evaluate` do, from labelled pieces to models."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.engine.model import Model
from rtdetect.pipelines.seizure.decision import Rule
from rtdetect.pipelines.seizure.derivation import derive, pairs_of
from rtdetect.pipelines.seizure.model_parts import Parts
from rtdetect.pipelines.seizure.settings import FeatureSettings
from rtdetect.training.seizure.adapt import Adaptation, adapt
from rtdetect.training.seizure.corpus import Piece, Workers, patients, split_between_seizures
from rtdetect.training.seizure.extraction import extract_windows
from rtdetect.training.seizure.fit import fit
from rtdetect.training.seizure.recipe import SeizureRecipe
from rtdetect.training.seizure.sampling import NO_SEIZURE
from rtdetect.training.seizure.validation import Fold, by_person, by_seizure, by_source
from rtdetect.training.seizure.windows import Windows

_UNTESTED = "Not yet tested on other recordings. Research software, not a medical device."


def train_model(
    pieces: Sequence[Piece], name: str, recipe: SeizureRecipe, hours: float, horizon: float, workers: Workers
) -> Model:
    """`horizon` is the seconds before an onset that count as preictal; 0 leaves that state out."""
    if not patients(pieces):
        raise InputError(NO_SEIZURE)
    with extract_windows(
        _parted(pieces), _settings_for(pieces, workers), hours, horizon, recipe.seed, workers
    ) as windows:
        workers.progress("Fitting", 0, 1)
        parts = fit(windows, range(len(windows.pieces)), recipe)
    preictal = f"; preictal is the {horizon / 60:g} min before an onset" if horizon else ""
    return parts.model(
        name=name,
        summary=f"Seizure states from scalp EEG ({recipe.classifier}){preictal}",
        limits=_UNTESTED,
        terms="Those of the recordings that it was trained on.",
        preictal_horizon_s=horizon,
        **provenance(windows),
    )


def adapt_model(base: Model, pieces: Sequence[Piece], name: str, hours: float, seed: int, workers: Workers) -> Model:
    parts = _adaptable(base)
    if not patients(pieces):
        workers.warn("no seizure is labelled, so all of this signal is learnt as the patient's background")
    if len(people := patients(pieces) or {piece.person for piece in pieces}) > 1:
        workers.warn(f"adapting is meant for one patient, and these seem to be {len(people)}")
    with extract_windows(_parted(pieces), parts.features, hours, 0.0, seed, workers) as windows:
        workers.progress("Adapting", 0, 1)
        adapted = adapt(parts, windows, range(len(windows.pieces)), _seeded(seed))
    own = provenance(windows)
    return adapted.model(
        name=name,
        summary=f"{base.name}, adapted to one patient",
        training_data=f"{own['training_data']}; before that: {base.meta['training_data']}",
        people=own["people"] + _people(base),
        limits=f"Meant for this patient alone. {_UNTESTED}",
        terms=base.meta["terms"],
        preictal_horizon_s=base.meta.get("preictal_horizon_s", 0.0),
    )


def provenance(windows: Windows) -> dict[str, Any]:
    """The people's names are kept so that `evaluate` can warn of testing on them. File names are not."""
    used = [windows.pieces[index] for index in {clip.piece for clip in windows.clips}]
    people = sorted({piece.person for piece in used})
    seizures = sum(len(piece.own_seizures) for piece in used)
    hours = sum(clip.stop - clip.start for clip in windows.clips) / 3600
    counts = f"{len(people)} {'person' if len(people) == 1 else 'people'}, {seizures} seizure{'s' * (seizures != 1)}"
    return {"training_data": f"{counts}, {hours:.2f} h", "people": people}


def as_given(model: Model, pieces: Sequence[Piece], workers: Workers) -> Iterator[Fold]:
    if not patients(pieces):
        workers.warn("no seizure labels were found, so every alarm counts as false")
    _warn_if_seen(model, pieces, workers)
    yield Fold(model, list(pieces))


def person_folds(
    pieces: Sequence[Piece], folds: int, recipe: SeizureRecipe, hours: float, horizon: float, workers: Workers
) -> Iterator[Fold]:
    if len(patients(pieces)) < 2:
        raise InputError(
            "cross-validating by person needs seizures from two people or more, one folder or BIDS subject each; "
            "for one person use --cv seizure"
        )
    with extract_windows(pieces, _settings_for(pieces, workers), hours, horizon, recipe.seed, workers) as windows:
        yield from by_person(windows, folds, recipe, workers)


def source_folds(
    pieces: Sequence[Piece], recipe: SeizureRecipe, hours: float, horizon: float, workers: Workers
) -> Iterator[Fold]:
    sources = sorted({piece.source for piece in pieces})
    with_seizures = {piece.source for piece in pieces if piece.own_seizures}
    if not with_seizures:
        raise InputError(NO_SEIZURE)
    if len(sources) < 2:
        raise InputError(
            f"cross-validating by source needs two data sets or more, each a folder of people's folders; all of this "
            f"is {listed(sources)}. For one data set use --cv person"
        )
    if len(with_seizures) == 1:
        workers.warn(
            f"not tested, since it holds all the seizures that there are to learn from: {listed(with_seizures)}"
        )
        sources.remove(*with_seizures)
    with extract_windows(pieces, _settings_for(pieces, workers), hours, horizon, recipe.seed, workers) as windows:
        yield from by_source(windows, sources, recipe, workers)


def seizure_folds(base: Model, pieces: Sequence[Piece], hours: float, seed: int, workers: Workers) -> Iterator[Fold]:
    parts = _adaptable(base)
    own: dict[str, list[Piece]] = {}
    for piece in _parted(pieces):
        own.setdefault(piece.person, []).append(piece)
    enough = [person for person in own if sum(bool(piece.own_seizures) for piece in own[person]) > 1]
    if not enough:
        raise InputError("cross-validating by seizure needs a person with two seizures or more")
    if len(enough) < len(own):
        workers.warn(f"left out, having fewer than two seizures: {listed(sorted(set(own) - set(enough)), 5)}")
    _warn_if_seen(base, [own[person][0] for person in enough], workers)
    for done, person in enumerate(enough):
        workers.progress("People", done, len(enough))
        with extract_windows(own[person], parts.features, hours, 0.0, seed, workers) as windows:
            yield from by_seizure(parts, windows, person, _seeded(seed))


def _settings_for(pieces: Sequence[Piece], workers: Workers) -> FeatureSettings:
    """The usual ones, unless no recording with a seizure fits them. Then the model gets the first one's own pairs."""
    usual, own = FeatureSettings(), tuple[str, ...]()
    for piece in (piece for piece in pieces if piece.own_seizures):
        labels = piece.open().header.labels
        with suppress(InputError):
            derive(labels, Rule.least_channels, usual.stand_ins_below)
            return usual
        own = own or pairs_of(labels)
    if len(own) < 2:
        return usual
    workers.warn(f"the recordings lack the longitudinal pairs, so the model is for their own: {', '.join(own)}")
    return replace(usual, own_pairs=own)


def _parted(pieces: Sequence[Piece]) -> list[Piece]:
    return [part for piece in pieces for part in split_between_seizures(piece)]


def _seeded(seed: int) -> Adaptation:
    return Adaptation(recipe=replace(Adaptation.recipe, seed=seed))


def _adaptable(model: Model) -> Parts:
    if model.meta["pipeline"] != "seizure":
        raise InputError(f"{model.name} cannot be adapted; give a scalp seizure model, such as --model seizure")
    return Parts.of(model)


def _people(model: Model) -> list[str]:
    known = model.meta.get("people")
    return known if isinstance(known, list) else []


def _warn_if_seen(model: Model, pieces: Sequence[Piece], workers: Workers) -> None:
    if seen := sorted({piece.person for piece in pieces if piece.source and piece.person in _people(model)}):
        workers.warn(
            f"{model.name} was trained on people of these names: {listed(seen, 5)}. If these are the same recordings, "
            "the scores flatter it; --cv person gives fair ones"
        )
