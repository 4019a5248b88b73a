"""The paper's numbers and findings, judged against runs."""
