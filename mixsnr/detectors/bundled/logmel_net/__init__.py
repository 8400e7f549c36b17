"""The recommended detector. Only `network` and `training` import PyTorch."""
