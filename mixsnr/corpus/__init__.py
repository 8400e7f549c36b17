"""The `Corpus`, with a file for each verb: build, import, verify, rebuild, export and stream."""
