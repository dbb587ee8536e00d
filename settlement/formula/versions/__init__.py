"""From what modules have declared to the calculations that are in force on each trade date."""
