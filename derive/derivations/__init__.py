"""The steps that an author would print, as data. Each derivation verifies what it will show."""
