"""Former names, until every caller has moved."""

from mixsnr.corpus import corpus, identity, manifests, opening, provenance

FILE_NAME = "corpus.json"
CorpusData = corpus.Corpus
Material = provenance.TrainingAudio
Likeness = identity.Agreement
likeness = identity.agreement
open_data = opening.as_corpus


def data_of(given):
    return given


class Manifests:
    def __init__(self, own):
        self.corpus, scenes = own, own.scenes
        for name in own.tables:
            setattr(self, name, manifests.to_rows(own.tables, name))
        for name in ("mixtures", "events", "backgrounds", "unknown", "conditions"):
            by_scene = {key: getattr(scene, name) for key, scene in scenes.items()}
            setattr(self, f"{name}_of".replace("backgrounds", "layers"), by_scene)
        self.source = own.source_rows

    def sources_of(self, scene):
        return self.corpus.scenes[scene].sources

    def recording_of(self, scene):
        return self.corpus.scenes[scene].recording
