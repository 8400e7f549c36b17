"""`mixsnr score`: label files against label files, with no detector to run."""
