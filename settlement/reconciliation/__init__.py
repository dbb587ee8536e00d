"""The ISO's statements: read, compared with our runs, recorded, and disputed."""
