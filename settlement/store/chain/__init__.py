"""The ledger's entries, the chain of manifests that vouches for them, and what a restore lost of them."""
