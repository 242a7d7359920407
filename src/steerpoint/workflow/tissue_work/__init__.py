"""All that the Tissue tab does and that needs no window: its state, edits, drawing, words and saving."""
