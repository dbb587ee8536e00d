"""Sets their side against our run: which values differ, which of them are causes, and what each is worth."""
