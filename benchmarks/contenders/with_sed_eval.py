"""Score two tables with sed_eval, and time the scoring apart from imports and reading."""

import csv
import json
import sys
import time
from collections import defaultdict

import dcase_util
import sed_eval


def read(path):
    events = defaultdict(list)
    with open(path, encoding="utf-8") as file:
        for row in csv.DictReader(file, delimiter="\t" if path.endswith(".tsv") else ","):
            found = events[row["filename"]]
            if row["event_label"]:
                times = {key: float(row[key]) for key in ("onset", "offset")}
                found.append({"event_label": row["event_label"], **times})
    return events


reference, predicted = map(read, sys.argv[1:3])
labels = sorted({event["event_label"] for events in reference.values() for event in events})
started = time.perf_counter()
scorers = {
    "event": sed_eval.sound_event.EventBasedMetrics(labels, t_collar=0.2, percentage_of_length=0.2),
    "segment": sed_eval.sound_event.SegmentBasedMetrics(labels, time_resolution=1.0),
}
for name in reference:
    sides = [dcase_util.containers.MetaDataContainer(side[name]) for side in (reference, predicted)]
    for scorer in scorers.values():
        scorer.evaluate(*sides)
scores = {
    kind: scorer.results()["overall"]["f_measure"]["f_measure"] for kind, scorer in scorers.items()
}
print(json.dumps({**scores, "seconds": time.perf_counter() - started}))
