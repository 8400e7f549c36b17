"""What `eval` and `score` count, one sample and one pair of events at a time.

Events are (onset, offset) in samples. None of this uses mixsnr's own code.
"""

import math
from collections import Counter

import numpy as np


def mask_of(events, samples):
    mask = np.zeros(samples, dtype=bool)
    for onset, offset in events:
        mask[onset:offset] = True
    return mask


def merged(events):
    result = []
    for onset, offset in sorted(events):
        if result and onset <= result[-1][1]:
            result[-1] = result[-1][0], max(offset, result[-1][1])
        else:
            result.append((onset, offset))
    return result


def post_processed(detected, *, fill_misses, drop_hits):
    frames = list(detected)
    for is_on, kept in ((fill_misses, True), (drop_hits, False)):
        before = list(frames)
        for k in range(1, len(frames) - 1):
            if is_on and before[k - 1] == before[k + 1] == kept:
                frames[k] = kept
    return frames


def runs_as_events(detected, edges, hop):
    """A frame stands for one hop around its centre."""
    centres = [(onset + offset) // 2 for onset, offset in edges]
    return merged(
        (c - hop // 2, c + hop // 2) for c, on in zip(centres, detected, strict=True) if on
    )


def near_an_edge(true, edges, margin):
    points = [point for event in merged(true) for point in event]
    return [
        margin > 0 and any(abs((onset + offset) / 2 - point) <= margin for point in points)
        for onset, offset in edges
    ]


def count_frames(truth, detected, ignored):
    names = {(True, True): "tp", (False, True): "fp", (False, False): "tn", (True, False): "fn"}
    counts = Counter()
    for is_target, is_detected, is_ignored in zip(truth, detected, ignored, strict=True):
        counts["ignored" if is_ignored else names[is_target, is_detected]] += 1
        counts["ignored_targets"] += is_ignored and is_target
    return counts


def largest_matching(true, detected, rate):
    partner = {}

    def fits(a, b):
        collar = 0.2 * rate + 0.51
        return abs(a[0] - b[0]) <= collar and abs(a[1] - b[1]) <= max(
            collar, (a[1] - a[0]) / 5 + 0.51
        )

    def place(i, tried):
        for j, event in enumerate(detected):
            if j not in tried and fits(true[i], event):
                tried.add(j)
                if j not in partner or place(partner[j], tried):
                    partner[j] = i
                    return True
        return False

    return sum(place(i, set()) for i in range(len(true)))


def count_events(true, detected, *, samples, rate, merge):
    if merge:
        true, detected = merged(true), merged(detected)
    hits, is_true = largest_matching(true, detected, rate), mask_of(true, samples)
    return Counter(
        event_tp=hits,
        event_fp=len(detected) - hits,
        event_fn=len(true) - hits,
        false_alarms=sum(not is_true[onset:offset].any() for onset, offset in detected),
        miscounted=abs(len(true) - len(detected)),
        files=1,
        seconds=samples / rate,
        wrong_s=(mask_of(detected, samples) & ~is_true).sum() / rate,
    )


def mcc(counts):
    tp, fp, tn, fn = (counts[name] for name in ("tp", "fp", "tn", "fn"))
    margins = (tp + fp) * (tp + fn) * (tn + fp) * (tn + fn)
    return (tp * tn - fp * fn) / math.sqrt(margins) if margins else 0


def event_figures(counts):
    tp, fp, fn = (counts[f"event_{name}"] for name in ("tp", "fp", "fn"))
    return {
        "event_tp": tp,
        "event_fp": fp,
        "event_fn": fn,
        "event_f1": 2 * tp / (2 * tp + fp + fn),
        "false_alarms_per_hour": 3600 * counts["false_alarms"] / counts["seconds"],
        "false_alarm_s_per_hour": 3600 * counts["wrong_s"] / counts["seconds"],
        "count_error": counts["miscounted"] / counts["files"],
    }
