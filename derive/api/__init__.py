"""What a program sees. Every name without an underscore here is kept for good."""
