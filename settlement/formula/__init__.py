"""The modules here say what a day's values are. `language`, `versions` and `evaluation` build on them in turn."""
