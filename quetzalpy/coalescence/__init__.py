"""The backward pass, genealogies, and the relations that give them a form."""
