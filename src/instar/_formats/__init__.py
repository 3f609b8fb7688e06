"""Files as they are saved: text, tables and the inputs of other programs."""
