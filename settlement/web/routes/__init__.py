"""One route for each view. Everything that a view shows is in its address."""
