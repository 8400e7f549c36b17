"""Which labelled sounds lie in a stretch of a scene."""

from collections import defaultdict
from collections.abc import Iterable

from mixsnr.audio.api import as_spans, merge_spans
from mixsnr.corpus.manifests import EventRow


def shares_by_label(events: Iterable[EventRow], onset: int, offset: int) -> dict[str, float]:
    """The share of the samples [onset, offset) that each label covers, the largest first."""
    inside = defaultdict(list)
    for event in events:
        start, stop = max(event.onset_sample, onset), min(event.offset_sample, offset)
        if start < stop:
            inside[event.label].append((start, stop))
    shares = {}
    for label, spans in inside.items():
        starts, stops = merge_spans(as_spans(spans)).T
        shares[label] = float((stops - starts).sum() / (offset - onset))
    return dict(sorted(shares.items(), key=lambda item: (-item[1], item[0])))
