"""Plots of what a corpus holds."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from mixsnr.corpus.api import BUILTIN_NOTE, CorpusData, CorpusKind, worst_snr_error_db
from mixsnr.errors import plural
from mixsnr.report.drawing import canvas

_MOST_CLASSES = 16
_AMPLITUDE = 'This corpus has gain_domain = "amplitude": true SNRs are twice the nominal ones.'


def corpus_caveats(data: CorpusData) -> list[str]:
    doubled = data.description.gain_domain == "amplitude"
    return [BUILTIN_NOTE] * data.description.builtin_sounds + [_AMPLITUDE] * doubled


def class_balance(data: CorpusData, caveats: Sequence[str]) -> canvas.Plot:
    events, targets = data.manifests.events, data.description.targets
    counts = Counter(event.label for event in events)
    seconds = dict.fromkeys(counts, 0.0)
    for event in events:
        seconds[event.label] += event.offset_s - event.onset_s
    labels = sorted(counts, key=lambda name: (name not in targets, -seconds[name]))[:_MOST_CLASSES]
    notes = ["Dark bars are targets. Each scene counts once, in all splits together."]
    if len(counts) > len(labels):
        notes.append(f"Not shown: {plural(len(counts) - len(labels), 'rarer label')}.")
    figure, (axes,) = canvas.new_figure(
        "Class balance",
        notes=[*notes, *caveats],
        height_in=0.9 + 0.225 * len(labels),
    )
    if not labels:
        canvas.say_empty(axes, "No event is labelled.")
        return figure
    minutes = [seconds[label] / 60 for label in labels]
    colours = [canvas.BLUE if label in targets else canvas.GREY for label in labels]
    bars = axes.barh(range(len(labels)), minutes, color=colours, height=0.65)
    axes.bar_label(bars, [f"n = {counts[label]:,}" for label in labels], padding=3, size=7.5)
    canvas.name_rows(axes, [canvas.plain(label, 22) for label in labels])
    axes.set(xlabel="Labelled minutes (n events)", xlim=(0, 1.3 * max(minutes) or 1))
    return figure


def asked_and_measured(data: CorpusData, caveats: Sequence[str]) -> canvas.Plot:
    rows = data.manifests.mixtures
    pairs = np.array([(row.snr_db, row.measured_snr_db) for row in rows])
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    notes = []
    if len(pairs):
        error_db = worst_snr_error_db(data.manifests, data.description)
        notes.append(
            f"Of {plural(len(pairs), 'mixture')}, the furthest is {error_db:.3f} dB off its aim."
        )
    if len(pairs) < len(rows):
        others = plural(len(rows) - len(pairs), "mixture")
        notes.append(f"Not shown: {others} with no finite SNR, or no target.")
    figure, (axes,) = canvas.new_figure("Asked and measured SNR", notes=[*notes, *caveats])
    if not len(pairs):
        canvas.say_empty(axes, "No mixture has a finite SNR.")
        return figure
    ends = [pairs[:, 0].min() - 1, pairs[:, 0].max() + 1]
    axes.plot(ends, ends, color=canvas.GREY, linewidth=1, label="measured = asked")
    axes.plot(*np.unique(pairs.round(1), axis=0).T, "o", color=canvas.BLUE, markersize=4.5)
    axes.legend(fontsize=8, frameon=False, loc="upper left")
    axes.set(xlabel="Asked SNR (dB)", ylabel="Measured SNR (dB)")
    if len(asked_db := np.unique(pairs[:, 0])) <= 10:
        axes.set_xticks(asked_db)
    return figure


def event_snr_spread(data: CorpusData, caveats: Sequence[str]) -> canvas.Plot:
    imported = data.description.kind is CorpusKind.IMPORTED
    own_db = np.array(
        [
            event.estimated_snr_db if imported else event.local_snr_offset_db
            for event in data.manifests.events
            if event.label in data.description.targets
        ]
    )
    known_db = own_db[np.isfinite(own_db)]
    notes = []
    if len(known_db):
        low, middle, high = np.percentile(known_db, [5, 50, 95])
        notes.append(f"Median {middle:.1f} dB; 90% lie between {low:.1f} and {high:.1f} dB.")
    if len(known_db) < len(own_db):
        unknown = plural(len(own_db) - len(known_db), "event")
        notes.append(f"Not shown: {unknown} with no finite SNR.")
    figure, (axes,) = canvas.new_figure("Each event's own SNR", notes=[*notes, *caveats])
    if not len(known_db):
        canvas.say_empty(axes, "No target event has a finite SNR.")
        return figure
    ends = np.floor(known_db.min()) - 1, np.ceil(known_db.max()) + 1
    axes.hist(known_db, bins=30, range=ends, color=canvas.BLUE, edgecolor="white", linewidth=0.5)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("Estimated SNR (dB)" if imported else "Event's SNR less its mixture's (dB)")
    axes.set_ylabel("Target events")
    return figure
