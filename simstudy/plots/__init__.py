"""Figures, drawn from summaries and stored rows."""
