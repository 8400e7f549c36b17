"""From a detector's answers to the rows of the result tables.

`evaluating` is the command `eval`, `training` is `train`, and `label_scoring` is `score`. In `eval`
an answer takes these steps:

1. `experiment` takes the detector through the folds that `protocols` has made.
2. `predicting` runs it, and puts each answer on the corpus's frames.
3. `counting` thresholds that, and counts it against the true frames and `events`.
4. `tables` adds up the counts into rows, with the metrics and their `intervals`.
"""
