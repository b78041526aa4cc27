"""Steps to pages. Prose lives in the templates, and no mathematics is done here."""
