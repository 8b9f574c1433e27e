"""Live signals over Lab Streaming Layer."""
