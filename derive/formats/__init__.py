"""Readers and writers of files: model files, PRISM programs and tables."""
