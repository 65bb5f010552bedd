"""Tables, figures and the formatting of their numbers."""
