"""Evening out the light, before any curve: over the frame, and along the stack."""
