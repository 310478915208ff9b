"""The one decoder: bytes, then messages, then epochs, then dated fixes."""
