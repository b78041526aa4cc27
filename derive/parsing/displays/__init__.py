"""From a displayed block of rows to the text of each equation."""
