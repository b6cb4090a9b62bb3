"""Sign-flip scores, and the confirmation of what they reject."""
