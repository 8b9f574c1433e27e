"""The tangent-space decoder. It runs the bundled `imagery` model, whose file names it `aligned`."""
