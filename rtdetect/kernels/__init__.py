"""What compiled code is built on: compilation and its cache, vectors of channels, and the ring buffer."""
