"""Cases that an analyst writes as data, and `settlement test` runs."""
