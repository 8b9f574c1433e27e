"""One function over many files: here, on several cores, or on a Dask cluster."""
