"""The first stage: bytes to tables of text, with their titles and line numbers."""
