"""From a period's nets to its invoices and payment advices."""
