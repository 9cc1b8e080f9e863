"""What a recording holds, and which settings suit it."""
