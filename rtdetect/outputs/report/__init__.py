"""Self-contained HTML reports: one for a recording, and an index for a folder."""
