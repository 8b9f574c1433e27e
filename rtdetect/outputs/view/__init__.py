"""The live view: a sink in the detector's process, and a server in a process of its own."""
