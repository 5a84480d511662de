"""Finds faulty sensors and clocks, and says what each channel is worth."""
