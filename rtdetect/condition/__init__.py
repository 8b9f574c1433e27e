"""From a source's raw columns to a model's channels: names, units, montage, filters and quality."""
