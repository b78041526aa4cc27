"""The first stage: from the text of claims, tables and manuscripts to equalities."""
