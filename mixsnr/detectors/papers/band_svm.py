"""The detector of Monge-Álvarez et al.: band descriptors, summarised over 300 ms, and an SVM."""

import warnings
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from mixsnr import Example, FrameClassifier, InputError, MixsnrWarning
from mixsnr.detectors.api import records_training
from mixsnr.detectors.bundled.features.audio_words import count_words, learn_words
from mixsnr.detectors.bundled.features.relieff import combine_conditions, relieff
from mixsnr.detectors.bundled.models.base import ArrayModel, check_both_classes, standardisation
from mixsnr.detectors.bundled.models.nesting import nest, unnest
from mixsnr.detectors.bundled.models.svm import PolynomialSvm
from mixsnr.detectors.bundled.options import choice, flag, limit, whole_number
from mixsnr.detectors.bundled.progress import progress
from mixsnr.detectors.bundled.sampling import balanced_sample
from mixsnr.detectors.papers.features import band_descriptors as short_term

_GROUP, _GROUP_HOP = 5, 4
_CONDITIONS = 3
_TRIALS, _TRIAL_SHARE, _TRIAL_FRAMES = 5, 0.1, 1500
_SHORTLIST, _SELECTED = 30, 29

Labelled = tuple[np.ndarray, np.ndarray]


class BandSvm(FrameClassifier, ArrayModel):
    """Classify groups of five 75 ms frames.

    `selection` picks descriptors: the `paper`'s 29, 29 by `relieff`, or `all` 117. `summary`
    describes a group by `mean-std` or by a bag of audio `words`. With `vote`, three SVMs trained
    on high, middle and low SNRs vote. Training takes at most `max_frames` groups.
    """

    FIELDS = ("columns", "mean", "scale", "words")

    def __init__(
        self,
        *,
        selection: str = "paper",
        summary: str = "mean-std",
        vote: bool = False,
        max_frames: int | None = 20_000,
        seed: int = 0,
    ) -> None:
        self.selection = choice("selection", selection, ("paper", "relieff", "all"))
        self.summary = choice("summary", summary, ("mean-std", "words"))
        self.vote = flag("vote", vote)
        voters = _CONDITIONS if vote else 1
        super().__init__(
            short_term.band_descriptors,
            [PolynomialSvm(degree=2, cost=0.1, balanced=True) for _ in range(voters)],
            hop_s=_GROUP_HOP * short_term.HOP / short_term.RATE,
            length_s=((_GROUP - 1) * short_term.HOP + short_term.FRAME) / short_term.RATE,
            max_frames=limit("max_frames", max_frames, least=2 * _CONDITIONS),
            seed=whole_number("seed", seed, least=0),
        )

    @property
    def selected(self) -> list[str]:
        """The names of the descriptors that the trained detector uses."""
        return [short_term.NAMES[column] for column in super().get_state()["columns"]]

    def features(self, audio: np.ndarray, sample_rate: int) -> np.ndarray:
        """One row for each group: all descriptors of its five frames, side by side."""
        rows = short_term.band_descriptors(audio, sample_rate)
        firsts = np.arange(0, len(rows) - _GROUP + 1, _GROUP_HOP)
        return rows[firsts[:, None] + np.arange(_GROUP)].reshape(-1, _GROUP * rows.shape[1])

    @records_training
    def fit(self, examples: Sequence[Example]) -> None:
        rng = np.random.default_rng(self.seed)
        conditions = _noise_conditions(examples)
        if self.vote and len(conditions) < _CONDITIONS:
            raise InputError(
                "vote=true needs training mixtures at three SNRs or more. "
                "Add some to the recipe's snr_db, or leave vote off."
            )
        relief_columns = _select(conditions, rng) if self.selection == "relieff" else None
        parts = conditions if self.vote else [examples]
        most = self.max_frames and self.max_frames // len(parts)
        samples = [
            balanced_sample(self._labelled(part), most=most, rng=rng, option="max_frames")
            for part in parts
        ]
        self._train(samples, relief_columns, rng)

    def fit_frames(self, features: np.ndarray, targets: np.ndarray) -> None:
        if self.vote or self.selection == "relieff":
            raise InputError(
                "vote=true and selection=relieff need each training frame's SNR, which loose "
                "frames do not carry. Use a protocol that trains on whole scenes."
            )
        rng = np.random.default_rng(self.seed)
        batches = [(features, targets)]
        sample = balanced_sample(batches, most=self.max_frames, rng=rng, option="max_frames")
        self._train([sample], None, rng)

    def score_frames(self, features: np.ndarray) -> np.ndarray:
        summaries = self._summarise(features)
        # The median passes a threshold exactly when most of the voters do.
        return np.median([machine.score(summaries) for machine in self.classifier], axis=0)

    def get_state(self) -> dict[str, np.ndarray]:
        state = super().get_state()
        for index, machine in enumerate(self.classifier):
            state |= nest(f"svm{index}.", machine.get_state())
        return state

    def set_state(self, state: Mapping[str, np.ndarray]) -> None:
        super().set_state(state)
        for index, machine in enumerate(self.classifier):
            machine.set_state(unnest(f"svm{index}.", state))

    def _labelled(self, examples: Sequence[Example]) -> Iterator[Labelled]:
        for example in progress(examples, desc="descriptors"):
            rows = self.features(example.audio, example.sample_rate)
            yield _known_rows(rows, example, hop_s=self.hop_s, length_s=self.length_s)

    def _train(
        self, samples: list[Labelled], columns: np.ndarray | None, rng: np.random.Generator
    ) -> None:
        for _, targets in samples:
            check_both_classes(targets)
        if columns is None:
            names = short_term.NAMES if self.selection == "all" else short_term.PUBLISHED_SELECTION
            columns = np.array([short_term.NAMES.index(name) for name in names])
        rows, targets = (np.concatenate(part) for part in zip(*samples, strict=True))
        groups = _groups(rows, columns)
        mean, scale = standardisation(groups.reshape(-1, len(columns)))
        words = np.zeros((0, len(columns)))
        if self.summary == "words":
            words = learn_words((groups - mean) / scale, targets, rng=rng)
        super().set_state({"columns": columns, "mean": mean, "scale": scale, "words": words})
        for machine, (rows, targets) in zip(self.classifier, samples, strict=True):
            machine.fit(self._summarise(rows), targets)

    def _summarise(self, rows: np.ndarray) -> np.ndarray:
        state = super().get_state()
        groups = (_groups(rows, state["columns"]) - state["mean"]) / state["scale"]
        if self.summary == "words":
            return count_words(groups, state["words"])
        return np.hstack((groups.mean(axis=1), groups.std(axis=1)))


def _groups(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return rows.reshape(-1, _GROUP, len(short_term.NAMES))[..., columns]


def _noise_conditions(examples: Sequence[Example]) -> list[list[Example]]:
    """The examples by thirds of their SNRs, quietest first; all as one if any SNR is unknown."""
    snrs_db = np.unique([example.snr_db for example in examples])[::-1]
    if len(snrs_db) == 0 or np.isnan(snrs_db).any():
        return [list(examples)]
    thirds = np.array_split(snrs_db, min(_CONDITIONS, len(snrs_db)))
    return [[example for example in examples if example.snr_db in third] for third in thirds]


def _select(conditions: list[list[Example]], rng: np.random.Generator) -> np.ndarray:
    """The columns that most of five trials choose, each trial on its own frames."""
    if len(conditions) < _CONDITIONS:
        note = (
            f"ReliefF combined {len(conditions)} of its three noise conditions, "
            "since the training audio has fewer than three known SNRs."
        )
        warnings.warn(note, MixsnrWarning, stacklevel=2)
    weights = np.array(
        [
            [relieff(*sample) for sample in _trial_samples(examples, rng)]
            for examples in progress(conditions, desc="ReliefF")
        ]
    )
    chosen = [
        combine_conditions(list(trial), shortlist=_SHORTLIST, count=_SELECTED)
        for trial in weights.swapaxes(0, 1)
    ]
    votes = np.bincount(np.concatenate(chosen), minlength=len(short_term.NAMES))
    return np.lexsort((-weights.mean(axis=(0, 1)), -votes))[:_SELECTED]


def _known_rows(rows: np.ndarray, example: Example, *, hop_s: float, length_s: float) -> Labelled:
    known = example.known_on(len(rows), hop_s=hop_s, length_s=length_s)
    return rows[known], example.targets_on(len(rows), hop_s=hop_s, length_s=length_s)[known]


def _trial_samples(examples: list[Example], rng: np.random.Generator) -> list[Labelled]:
    """Disjoint samples of short-term frames, each with the classes in their natural ratio."""
    hop_s, length_s = short_term.HOP / short_term.RATE, short_term.FRAME / short_term.RATE
    total = sum(example.samples / example.sample_rate for example in examples) / hop_s
    share = _TRIALS * min(_TRIAL_SHARE, _TRIAL_FRAMES / max(total, 1))
    kept_rows, kept_targets = [np.zeros((0, len(short_term.NAMES)))], [np.zeros(0, dtype=bool)]
    for example in examples:
        rows = short_term.band_descriptors(example.audio, example.sample_rate)
        rows, targets = _known_rows(rows, example, hop_s=hop_s, length_s=length_s)
        keep = rng.random(len(rows)) < share
        kept_rows.append(rows[keep])
        kept_targets.append(targets[keep])
    rows, targets = np.concatenate(kept_rows), np.concatenate(kept_targets)
    order = np.lexsort((rng.random(len(rows)), targets))
    samples = [(rows[order[at::_TRIALS]], targets[order[at::_TRIALS]]) for at in range(_TRIALS)]
    for _, sample_targets in samples:
        check_both_classes(sample_targets)
    return samples
