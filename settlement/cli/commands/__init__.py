"""Each module here adds its commands when it is imported, and imports nothing heavy until one of them runs."""
