"""The corpus on disk, and the commands that make, check and export it.

Start at `corpus`, which holds the `manifests` and what `folder` says of corpus.json. `build` and
`rebuild` turn `plans` into audio by `rendering`, and `staging` puts the result in place.
"""
