"""Still pictures and animations, drawn with Matplotlib."""
