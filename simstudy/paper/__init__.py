"""What belongs to the reproduced paper: its claims, figures, supplement and theory."""
