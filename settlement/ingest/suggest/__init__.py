"""The fourth stage: guesses from words at what was not read, and a mapping to paste. It changes no value."""
