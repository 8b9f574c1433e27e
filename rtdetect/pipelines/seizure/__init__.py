"""The seizure-state pipeline: window features, channel scores, classifier and decision."""
