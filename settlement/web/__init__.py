"""The read-only web page, rendered on the server."""
