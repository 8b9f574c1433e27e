"""Training, adapting and scoring seizure models on labelled recordings."""
