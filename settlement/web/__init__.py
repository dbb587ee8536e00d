"""The web page. It is rendered on the server, and only reads the ledger."""
