"""Controls: what a rule can score that knows one fact from the manifests, and hears nothing."""
