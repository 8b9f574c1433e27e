"""The toolbox applied to a whole recording, piece by piece: what `rtdetect analyze` prints and draws."""
