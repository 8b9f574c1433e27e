from tests.sources.lsl.lab import room, senders

__all__ = ["room", "senders"]
