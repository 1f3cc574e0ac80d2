"""A whole instrument on the Red Pitaya STEMlab 125-14, from the ADC's pins to a FIFO in Linux."""
