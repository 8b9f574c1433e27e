"""Training and evaluation as the commands run and print them."""
