"""The second stage: a table and its mapping to a description of what it means, with the evidence."""
