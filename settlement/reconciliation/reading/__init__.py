"""From the other party's files to what they say of each date."""
