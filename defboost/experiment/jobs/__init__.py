"""How a rule's step comes to be run: by its own command, or in a fork of a warm process."""
