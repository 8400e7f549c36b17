"""Score a Hugging Face audio classifier per SNR. `model` is its name on the Hub, or its folder.

pip install torch transformers
mixsnr eval CORPUS -d examples/huggingface_tagger.py:Tagger --name AST --label-map Cough=cough
mixsnr eval CORPUS -d 'examples/huggingface_tagger.py:Tagger[model=my-folder]'
"""

import torch
from transformers import AutoFeatureExtractor, AutoModelForAudioClassification

import mixsnr


class Tagger(mixsnr.WindowClassifier):
    def __init__(
        self,
        model="MIT/ast-finetuned-audioset-10-10-0.4593",
        window_s=1.0,
        hop_s=0.25,
        multi_label=None,
    ):
        self.extractor = AutoFeatureExtractor.from_pretrained(model)
        # A model may be saved as float16, while its extractor gives float32.
        self.network = AutoModelForAudioClassification.from_pretrained(model).float().eval()
        config = self.network.config
        self.multi_label = is_multi_label(config) if multi_label is None else multi_label
        super().__init__(
            self.tag,
            window_s=window_s,
            hop_s=hop_s,
            sample_rate=self.extractor.sampling_rate,
            labels=[config.id2label[index] for index in range(config.num_labels)],
            batch_size=8,
        )

    @torch.inference_mode()
    def tag(self, windows):
        inputs = self.extractor(list(windows), sampling_rate=self.sample_rate, return_tensors="pt")
        logits = self.network(**inputs).logits
        return logits.sigmoid() if self.multi_label else logits.softmax(dim=1)


def is_multi_label(config):
    """Under a softmax, a cough would lose its score to any speech beside it."""
    if config.problem_type is not None:
        return config.problem_type != "single_label_classification"
    if config.num_labels in (1, 527):  # AudioSet's taggers are multi-label, and seldom say so
        return True
    raise mixsnr.InputError(
        "the model does not say whether its classes can sound together. Add the option "
        "multi_label=true if it was trained with a sigmoid, or multi_label=false for a softmax."
    )
