"""The layouts of invoices as PDF. Once released, none may print a document otherwise than it did."""
