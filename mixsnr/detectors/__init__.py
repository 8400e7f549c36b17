"""Everything between a detector and its events.

`loading` makes a `Model` of whatever the user gives, and `model` runs it on audio. `outputs` turns
its answer into an `Annotation`, `classes` picks one class from that, and `decisions` puts it on
frames and thresholds it. `training_record` keeps what a detector has learnt from, so that leaks
show. `detecting` is the command `detect`, and `detections` is the folder that it writes.
"""
