"""Files as people save them, read into blocks with the file and line of every value. `ingester.py` is the entry."""
