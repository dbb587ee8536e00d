"""What is sent to the ISO: the draft of a dispute, and the workbook of evidence."""
