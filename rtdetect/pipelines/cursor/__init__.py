"""What the cursor pipelines share: directions, cues and channels."""
