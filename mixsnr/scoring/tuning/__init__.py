"""Choose a threshold on validation data: for the best MCC, or for a rate of false alarms."""
