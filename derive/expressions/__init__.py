"""What a formula is made of: the quantities and other terms, as sympy expressions."""
