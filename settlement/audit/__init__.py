"""Questions about stored runs: explaining, comparing and verifying them."""
