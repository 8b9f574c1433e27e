"""Models trained on labelled segments, one folder a class, with any features of the analysis toolbox."""
