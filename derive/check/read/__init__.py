"""The first stage: from the text of claims and manuscripts to equalities."""
