"""From a request to its files. Only this package knows of the inbox's layout, ranges and amendments."""
