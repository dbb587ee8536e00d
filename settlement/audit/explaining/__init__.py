"""Why a stored value is what it is, down to the line that it came from."""
