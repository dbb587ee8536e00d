"""The Great Expectations gate that inputs and outputs must pass."""
